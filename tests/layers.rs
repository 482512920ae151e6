//! Imports run one way, and each outside library that is hard to replace stays in one module.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

const LAYERS: [&str; 13] = [
    "numeric", "base", "learn", "game", "exact", "regret", "sim", "input", "store", "run", "study", "report",
    "cli",
];

/// The exact solvers know nothing of learners.
const EXACT_MAY_IMPORT: [&str; 4] = ["numeric", "base", "game", "exact"];

/// A module's path, such as `["sim", "block"]`.
type Module = Vec<String>;

/// Each module with its code, less its comments and its unit tests.
fn modules(folder: &Path, parent: &[String], found: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = if name == "mod" { parent.to_vec() } else { [parent, &[name]].concat() };
        if path.is_dir() {
            modules(&path, &module, found);
        } else if path.extension().is_some_and(|extension| extension == "rs")
            && !module.contains(&"tests".into())
        {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines: Vec<_> = text
                .split("mod tests {")
                .next()
                .unwrap()
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            found.insert(module, lines.join("\n"));
        }
    }
}

fn all_modules() -> BTreeMap<Module, String> {
    let mut found = BTreeMap::new();
    modules(&PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut found);
    found.retain(|module, _| !["lib", "main"].contains(&module[0].as_str()));
    found
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

/// The paths that begin `text`, with any braces multiplied out.
fn paths(text: &str) -> Vec<Module> {
    let text = text.trim_start();
    if let Some(list) = text.strip_prefix('{') {
        let (mut depth, mut starts) = (0, vec![0]);
        for (index, character) in list.char_indices() {
            match character {
                '{' => depth += 1,
                '}' if depth == 0 => break,
                '}' => depth -= 1,
                ',' if depth == 0 => starts.push(index + 1),
                _ => {}
            }
        }
        return starts.into_iter().flat_map(|start| paths(&list[start..])).collect();
    }
    let word = first_word(text);
    match text[word.len()..].strip_prefix("::") {
        Some(rest) => paths(rest).into_iter().map(|rest| [vec![word.to_owned()], rest].concat()).collect(),
        None if word.is_empty() => Vec::new(),
        None => vec![vec![word.to_owned()]],
    }
}

/// The module that defines what `path` names when it is written in `from`, through any re-exports.
fn home(modules: &BTreeMap<Module, String>, from: &[String], path: &[String]) -> Module {
    let Some((word, rest)) = path.split_first() else { return from.to_vec() };
    let child = [from, std::slice::from_ref(word)].concat();
    match word.as_str() {
        "crate" => home(modules, &[], rest),
        "super" => home(modules, &from[..from.len() - 1], rest),
        _ if modules.contains_key(&child) => home(modules, &child, rest),
        _ => {
            let imports =
                modules.get(from).into_iter().flat_map(|code| code.split("use ").skip(1)).flat_map(paths);
            let is_ours = |import: &Module| {
                ["crate", "super"].contains(&import[0].as_str())
                    || modules.contains_key(&[from, &import[..1]].concat())
            };
            let import =
                imports.filter(is_ours).find(|import| import.len() > 1 && import.last() == Some(word));
            import.map_or(from.to_vec(), |import| home(modules, from, &import))
        }
    }
}

/// The modules whose items a module's own code uses. To declare or re-export one is not to use it.
fn imports(modules: &BTreeMap<Module, String>, module: &Module) -> BTreeSet<Module> {
    let is_re_export = |statement: &&str| {
        ["pub use ", "pub(crate) use ", "pub(super) use "].iter().any(|start| statement.contains(start))
    };
    let code: String =
        modules[module].split_inclusive(';').filter(|statement| !is_re_export(statement)).collect();
    let starts_path = |&(index, _): &(usize, char)| {
        !code[..index].ends_with(|c: char| c.is_alphanumeric() || "_:".contains(c))
    };
    let is_ours = |word: &str| {
        ["crate", "super"].contains(&word)
            || modules.contains_key(&[&module[..], &[word.to_owned()]].concat())
    };
    let texts = code.char_indices().filter(starts_path).map(|(index, _)| &code[index..]);
    let texts =
        texts.filter(|text| is_ours(first_word(text)) && text[first_word(text).len()..].starts_with("::"));
    texts.flat_map(paths).map(|path| home(modules, module, &path)).filter(|other| other != module).collect()
}

#[test]
fn each_module_imports_only_those_before_it() {
    let modules = all_modules();
    for (module, code) in &modules {
        let layer = module[0].as_str();
        let depth =
            LAYERS.iter().position(|&name| name == layer).unwrap_or_else(|| panic!("{layer} has no layer"));
        let allowed = if layer == "exact" { &EXACT_MAY_IMPORT[..] } else { &LAYERS[..=depth] };
        for import in imports(&modules, module) {
            // Going through the crate's re-exports would hide where a name comes from, so that fails too.
            assert!(
                import.first().is_some_and(|name| allowed.contains(&name.as_str())),
                "{module:?} imports {import:?}"
            );
        }
        let homes = [
            ("unsafe", "numeric/lanes"),
            ("mpi::", "numeric/reduce"),
            ("rust_hdf5", "input/matrix/arrays store"),
            ("indicatif", "cli"),
            ("signal_hook", "cli"),
        ];
        for (word, homes) in homes {
            assert!(
                homes.split(' ').any(|home| module.join("/").starts_with(home)) || !code.contains(word),
                "{module:?} uses {word}"
            );
        }
    }
}

#[test]
fn no_two_files_import_each_other() {
    let modules = all_modules();
    let graph: BTreeMap<_, _> = modules.keys().map(|module| (module, imports(&modules, module))).collect();
    let name = |module: &str| Vec::from_iter(module.split('/').map(String::from));
    assert!(graph[&name("run/driver")].contains(&name("learn/learner")), "a re-export was not followed");
    let mutual = |(module, imports): (&&Module, &BTreeSet<Module>)| {
        let answers =
            |other: &&Module| other > module && graph.get(other).is_some_and(|back| back.contains(*module));
        imports
            .iter()
            .filter(answers)
            .map(|other| format!("{} and {}", module.join("/"), other.join("/")))
            .collect::<Vec<_>>()
    };
    assert_eq!(graph.iter().flat_map(mutual).collect::<Vec<_>>(), [""; 0]);
}
