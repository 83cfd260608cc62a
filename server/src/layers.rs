//! Reads the `crate::` and `super::` paths in the sources, to keep the layers in order and free of circles.
//!
//! Tests may import from anywhere, so they are left out.

use std::{collections::BTreeSet, fs, path::Path};

/// From the top. Each may import only from those after it.
const LAYERS: [&str; 6] = ["cli", "http", "integrations", "control", "storage", "util"];

/// A layer, and a module directly inside it. The module is empty for the layer's own `mod.rs`.
type Module = (usize, String);

/// Every path in `code` that begins with `crate` or `super`, with the groups of `use` spelt out.
fn paths(code: &str) -> Vec<Vec<String>> {
    let mut paths = Vec::new();
    let mut path: Vec<String> = Vec::new();
    let mut open_groups = Vec::new();
    let mut word = String::new();
    for letter in code.chars() {
        if letter.is_alphanumeric() || letter == '_' {
            word.push(letter);
            continue;
        }
        let ends_a_word = !word.is_empty();
        path.extend(ends_a_word.then(|| std::mem::take(&mut word)));
        let is_ours = path.first().is_some_and(|first| first == "crate" || first == "super");
        if letter == '{' && is_ours {
            open_groups.push(path.len());
        } else if letter != ':' {
            paths.extend((is_ours && ends_a_word && path.len() > 1).then(|| path.clone()));
            open_groups.pop_if(|_| letter == '}');
            path.truncate(open_groups.last().copied().unwrap_or(0));
        }
    }
    paths
}

fn module(root: &Path, path: &[String]) -> Module {
    let layer = LAYERS.iter().position(|layer| *layer == path[0]).unwrap();
    let place = |name: &String| root.join(&path[0]).join(name);
    let name = path.get(1).filter(|name| place(name).is_dir() || place(name).with_extension("rs").is_file());
    (layer, name.cloned().unwrap_or_default())
}

/// Adds each pair of a module under `place` and another module that it imports.
fn gather(root: &Path, place: &Path, imports: &mut BTreeSet<(Module, Module)>) {
    if place.file_stem().is_some_and(|name| name == "tests") {
        return;
    }
    if place.is_dir() {
        fs::read_dir(place).unwrap().for_each(|entry| gather(root, &entry.unwrap().path(), imports));
    } else if place.extension().is_some_and(|extension| extension == "rs") {
        let name = place.strip_prefix(root).unwrap().with_extension("");
        let own: Vec<String> =
            name.iter().filter(|part| *part != "mod").map(|part| part.display().to_string()).collect();
        let text = fs::read_to_string(place).unwrap();
        let code = text.lines().take_while(|line| *line != "mod tests {").filter(|line| !line.trim().starts_with("//"));
        for path in paths(&code.collect::<Vec<_>>().join("\n")) {
            let supers = path.iter().take_while(|part| *part == "super").count();
            let whole =
                if supers == 0 { path[1..].to_vec() } else { [&own[..own.len() - supers], &path[supers..]].concat() };
            let pair = (module(root, &own), module(root, &whole));
            if pair.0 != pair.1 && !whole.iter().any(|part| part == "tests") {
                imports.insert(pair);
            }
        }
    }
}

#[test]
fn imports_lead_downwards_and_never_in_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("server/src");
    let mut imports = BTreeSet::new();
    LAYERS.iter().for_each(|layer| gather(&root, &root.join(layer), &mut imports));
    assert!(imports.contains(&((3, "reload".into()), (3, "scan".into()))), "the sources were not understood");
    for ((layer, name), (other_layer, other)) in &imports {
        let is_parent = layer == other_layer && other.is_empty();
        assert!(
            layer <= other_layer && !is_parent,
            "{}/{name} imports {}/{other}, which is above it",
            LAYERS[*layer],
            LAYERS[*other_layer]
        );
    }
    // Peel off the modules that nothing imports, and those that import nothing. Only circles can remain.
    for _ in 0..imports.len() {
        let (importers, imported): (BTreeSet<_>, BTreeSet<_>) = imports.iter().cloned().unzip();
        imports.retain(|(from, to)| imported.contains(from) && importers.contains(to));
    }
    assert!(imports.is_empty(), "these imports form a circle: {imports:?}");
}
