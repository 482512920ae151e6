//! Scenario files and policies files, read through the public interface.

use std::fs;
use std::path::Path;
use throng::{PolicyProfile, Scenario, read_policies};

const SMALL: &str = "title = \"Café\"\n[dynamics]\nA = { file = \"A.csv\" }\nB = 1\n[cost]\nQ = 1\nR = 1\n";

fn refusal(path: &Path) -> String {
    Scenario::load(path, &[]).unwrap_err().to_string()
}

#[test]
fn shipped_scenarios_read_back_as_themselves() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenarios")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            let scenario = Scenario::load(&path, &[]).unwrap();
            assert_eq!(Scenario::parse(&scenario.to_toml(), &[]).unwrap(), scenario);
        }
    }
}

#[test]
fn utf_8_and_utf_16_serve_and_matrix_files_lie_beside_the_scenario() {
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("game.toml");
    for encode in encodings {
        fs::write(&path, encode(SMALL)).unwrap();
        fs::write(folder.path().join("A.csv"), encode("durée;x\n0,1;0,2\n0,3;0,4\n")).unwrap();
        let scenario = Scenario::load(&path, &[]).unwrap();
        assert_eq!(scenario.title(), "Café");
        assert_eq!(scenario.game().terms().A.as_slice(), [0.1, 0.3, 0.2, 0.4]);
    }
}

#[test]
fn other_encodings_may_stand_only_in_comments() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("game.toml");
    let latin_1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let load = |scenario: &[u8], matrix: &[u8]| {
        fs::write(&path, scenario).unwrap();
        fs::write(folder.path().join("A.csv"), matrix).unwrap();
        Scenario::load(&path, &[]).map_err(|error| error.to_string())
    };
    let commented = latin_1(&SMALL.replace("Café\"", "Cafe\"# l'été"));
    let scenario = load(&commented, &latin_1("% durée\n0.25 # Größe\n")).unwrap();
    assert_eq!((scenario.title(), scenario.game().terms().A[0]), ("Cafe", 0.25));
    assert!(load(SMALL.replace('é', "\u{fffd}").as_bytes(), b"0.25").is_ok());
    let unmarked: Vec<u8> = SMALL.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (scenario, matrix, line) in [
        (latin_1(&format!("# é\n{}", SMALL.replace("Caf", "# "))), "0.25", "line 2"),
        (unmarked, "0.25", "line 1"),
        (SMALL.into(), "# é\n\n0.25\u{a0}", "A.csv: line 3"),
    ] {
        let error = load(&scenario, &latin_1(matrix)).unwrap_err();
        assert!(error.contains(line) && error.contains("save as UTF-8"), "{error}");
    }
    assert!(load(&commented, &latin_1("# A (× 1e-3)\n250")).unwrap_err().contains("scale factor"));
}

#[test]
fn what_is_not_a_small_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (path, matrix) = (folder.path().join("game.toml"), folder.path().join("A.csv"));
    assert!(refusal(folder.path()).contains("a directory"));
    assert!(refusal(&path).contains("no such file"));
    fs::write(&path, SMALL).unwrap();
    assert!(refusal(&path).contains("A.csv: there is no such file"));
    fs::File::create(&matrix).unwrap().set_len(9 << 20).unwrap();
    assert!(refusal(&path).contains("8 MiB"));
    fs::File::create(&path).unwrap().set_len(33 << 20).unwrap();
    assert!(refusal(&path).contains("32 MiB"));
    #[cfg(unix)]
    assert!(refusal(Path::new("/dev/zero")).contains("a device"));
}

/// As a shell passes `<(command)`.
#[cfg(unix)]
#[test]
fn a_scenario_may_come_through_a_pipe() {
    use std::{io::Write, os::fd::AsRawFd};
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(SMALL.as_bytes()).unwrap();
    drop(writer);
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_eq!(Scenario::load(Path::new(&path), &["dynamics.A=0.5".into()]).unwrap().title(), "Café");
}

#[test]
fn the_largest_scenario_reads_back_as_itself() {
    // No float has a longer text than one with 17 digits, two signs and an exponent of three digits.
    let tiny = "1.2345678901234567e-102";
    let row = |i| (0..256).map(|j| if i == j { "1".into() } else { format!("-{tiny}") }).collect::<Vec<_>>();
    let square = (0..256).map(|i| row(i).join(" ")).collect::<Vec<_>>().join(";");
    let mut overrides = Vec::new();
    for (table, names, value) in [
        ("dynamics", "A B A_bar noise_cov d_cov", square.clone()),
        ("cost", "Q R Q_bar P cross_u_mean", square.clone()),
        ("cost", "cross_x_u", square.replace("1 ", "0 ").replace(" 1", " 0")),
        ("policy", "K", square.clone()),
        ("population", "x0_cov", square),
        ("learning", "gamma gamma_b", format!("[{}]", [tiny; 10_000].join(","))),
        ("learning", "steps", format!("{:?}", [1_000_000_000_000u64; 10_000])),
        ("learning", "settle", format!("{:?}", [100_000_000_000u64; 10_000])),
        ("learning", "gain_steps offset_steps", format!("{:?}", [1000; 10_000])),
    ] {
        overrides.extend(names.split(' ').map(|name| format!("{table}.{name}={value}")));
    }
    let scenario = Scenario::parse("", &overrides).unwrap();
    assert!(Scenario::parse(&scenario.to_toml(), &[]).unwrap() == scenario);
}

#[test]
fn a_scenario_that_could_not_be_read_back_is_refused() {
    let mut text =
        format!("dynamics = {{ A = 0.5, B = 1, d = {:?} }}\ncost = {{ Q = 1, R = 1 }}\n", [0; 128]);
    for index in 1..=32 {
        text += &format!("types.t{index} = {{ count = 1, dynamics = {{ A = {index}, A_bar = {index} }} }}\n");
    }
    let error = Scenario::parse(&text, &[]).unwrap_err().to_string();
    assert!(error.contains("written out in full") && error.contains("fewer states"), "{error}");
}

/// `make.py` beside the files says what they hold. `zstd.h5` needs a plug-in, and so is not its work.
fn policies(file: &str, states: usize) -> Result<PolicyProfile, String> {
    let B = vec![[1, 1]; states];
    let text = format!("dynamics = {{ A = 0.5, B = {B:?} }}\ncost = {{ Q = 1, R = 1 }}");
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/policies").join(file);
    read_policies(&path, Scenario::parse(&text, &[]).unwrap().model()).map_err(|error| error.to_string())
}

#[test]
fn policies_are_the_same_however_they_were_saved() {
    let multiples = |count: u32, step: f64| (0..count).map(|i| f64::from(i) * step).collect::<Vec<_>>();
    for file in
        ["reversed.nc", "renamed.nc", "packed.nc", "labelled.h5", "scales.h5", "linked.h5", "external.h5"]
    {
        let found = policies(file, 2).unwrap_or_else(|error| panic!("{error}"));
        let wanted = (multiples(12, 1.0 / 16.0), multiples(12, -1.0 / 32.0), multiples(6, 0.25));
        assert_eq!((found.K, found.L, found.b), wanted, "{file}");
    }
    let found = policies("one-state.mat", 1).unwrap();
    assert_eq!((found.K, found.L), (multiples(6, 1.0 / 8.0), multiples(6, -1.0 / 16.0)));
}

#[test]
fn policies_that_cannot_be_read_are_refused_for_the_true_cause() {
    for (file, cause) in [
        ("missing.nc", "K: its entry [2, 0, 1] is marked as missing"),
        ("unwritten.nc", "b: its entry [2, 0] is marked as missing, or was never written"),
        ("classic.nc", "classic netCDF"),
        ("dangling.h5", "L: it links to `/gone`"),
        ("two-groups.h5", "a K in each of first/, last/"),
        ("apart.h5", "L is outside"),
        ("zstd.h5", "K: it is compressed with zstd"),
        ("one-state.mat", "it is (3, 2), but must be (3, 2, 2)"),
    ] {
        let error = policies(file, 2).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
