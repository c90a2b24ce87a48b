//! The two rules: a layer imports only earlier layers, and siblings form no circle.

use crate::modules::Crate;
use crate::resolve::{Target, parent, targets};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// For each module, the siblings that it or its children import, and one place where they do.
type Imports<'a> = BTreeMap<String, BTreeMap<String, &'a str>>;

/// Gives a message for each breach. Circles are refused within the module `no_circles`.
pub fn check(source: &Crate, no_circles: Option<&str>) -> BTreeSet<String> {
    let (mut errors, mut imports) = (BTreeSet::new(), Imports::new());
    let layers = layers(source, &mut errors);
    let has_layers = |module: &str| layers.keys().any(|layer| parent(layer) == module);
    for (name, module) in &source.modules {
        for path in &module.paths {
            let written = format!("{}: `{}`", path.place, path.segments.join("::"));
            for target in targets(source, name, &path.segments) {
                let (Target::Module(to) | Target::DefinedIn(to) | Target::ReexportedBy(to)) =
                    &target;
                if let Some((from, to)) = siblings(name, to) {
                    if layers.get(from) < layers.get(to) && layers.contains_key(from) {
                        errors
                            .insert(format!("{written} makes {from} import the later layer {to}"));
                    }
                    imports.entry(from.into()).or_default().entry(to.into()).or_insert(&path.place);
                } else if matches!(target, Target::DefinedIn(_))
                    && has_layers(to)
                    && name != to
                    && is_within(name, to)
                {
                    errors.insert(format!("{written} is defined in {to}, above all of its layers"));
                }
            }
        }
    }
    if let Some(scope) = no_circles {
        assert!(source.modules.contains_key(scope), "there is no module {scope}");
        imports.retain(|module, _| is_within(parent(module), scope));
        errors.extend(circles(&imports));
    }
    errors
}

/// The position of each module in the numbered list in its parent's docs. A list has to be complete.
fn layers(source: &Crate, errors: &mut BTreeSet<String>) -> BTreeMap<String, usize> {
    let mut layers = BTreeMap::new();
    for (name, module) in &source.modules {
        let listed: BTreeMap<_, _> = module
            .docs
            .iter()
            .filter_map(|line| listed_names(line))
            .enumerate()
            .flat_map(|(position, names)| {
                names.into_iter().map(move |child| (format!("{name}::{child}"), position))
            })
            .collect();
        // Other numbered lists name no module.
        if !listed.keys().any(|child| source.modules.contains_key(child)) {
            continue;
        }
        for child in source
            .modules
            .keys()
            .filter(|child| parent(child) == name && !listed.contains_key(*child))
        {
            errors.insert(format!("the list of layers in the docs of {name} lacks {child}"));
        }
        layers.extend(listed);
    }
    layers
}

/// The names before the colon of a line such as ``1. `error`, [`sync`]: what they do``.
fn listed_names(line: &str) -> Option<Vec<&str>> {
    let (number, rest) = line.trim().split_once(". ")?;
    number.parse::<u32>().ok()?;
    Some(rest.split(": ").next()?.split('`').skip(1).step_by(2).collect())
}

fn is_within(module: &str, outer: &str) -> bool {
    module.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

/// The two children of one module that hold `a` and `b`, unless one of those holds the other.
fn siblings<'a>(a: &'a str, b: &'a str) -> Option<(&'a str, &'a str)> {
    let outermost_without = |mut module: &'a str, other| {
        while !is_within(other, parent(module)) {
            module = parent(module);
        }
        module
    };
    (!is_within(a, b) && !is_within(b, a))
        .then(|| (outermost_without(a, b), outermost_without(b, a)))
}

/// Describes a shortest circle through each module that is on one and not yet in a message.
fn circles(imports: &Imports) -> Vec<String> {
    let (mut messages, mut reported) = (Vec::new(), BTreeSet::new());
    for start in imports.keys() {
        if !reported.contains(start)
            && let Some(circle) = shortest_circle(imports, start)
        {
            let steps = circle
                .array_windows()
                .map(|&[from, to]| format!("\n  {}: {from} imports {to}", imports[from][to]));
            messages.push(format!("imports form a circle:{}", steps.collect::<String>()));
            reported.extend(circle);
        }
    }
    messages
}

/// The modules on the way from `start` back to it, with `start` at both ends.
fn shortest_circle<'a>(imports: &'a Imports, start: &'a String) -> Option<Vec<&'a String>> {
    let (mut routes, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(route) = routes.pop_front() {
        for next in imports.get(route[route.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&route[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            if seen.insert(next) {
                routes.push_back(longer);
            }
        }
    }
    None
}
