//! Imports run one way, and each outside library that is hard to replace stays in one module.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 18] = [
    "linalg",
    "arrays",
    "base",
    "dataset",
    "lanes",
    "learn",
    "game",
    "exact",
    "reduce",
    "regret",
    "sim",
    "scenario",
    "environment",
    "store",
    "study",
    "sweep",
    "report",
    "cli",
];

/// Each source file under a folder, without its comment lines.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let read = |path: PathBuf| {
        if path.is_dir() {
            return sources(&path);
        }
        let text = std::fs::read_to_string(&path).unwrap();
        vec![(
            path,
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"),
        )]
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

#[test]
fn each_module_imports_only_those_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert_eq!(std::fs::read_dir(&source).unwrap().count(), LAYERS.len() + 2, "a module has no layer");
    for (depth, layer) in LAYERS.into_iter().enumerate() {
        for (path, code) in sources(&source.join(layer)) {
            // Going through the crate's re-exports would hide where a name comes from, so that fails too.
            for import in code.split("crate::").skip(1) {
                let name = import.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                assert!(LAYERS[..=depth].contains(&name), "{} imports {name:?}", path.display());
            }
            // Unit tests sit one level further down.
            let code = code.split("mod tests {").next().unwrap();
            let levels = path.strip_prefix(&source).unwrap().components().count()
                - usize::from(path.ends_with("mod.rs"));
            assert!(!code.contains(&"super::".repeat(levels)), "{} climbs out of its module", path.display());
            for (word, home) in [("unsafe", "lanes"), ("mpi::", "reduce"), ("rust_hdf5", "arrays store")] {
                assert!(
                    home.split(' ').any(|home| home == layer) || !code.contains(word),
                    "{} uses {word}",
                    path.display()
                );
            }
        }
    }
}
