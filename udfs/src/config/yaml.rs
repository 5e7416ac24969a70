//! Builds the settings tree from YAML events, within limits on nesting and aliases.

use std::collections::{HashMap, HashSet};

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};

use super::{Entry, Fault, Node, Value};

const MAX_DEPTH: usize = 32;
/// Aliases may copy this much in all; each value counts as its length plus [`NODE_BYTES`].
const MAX_ALIASED_BYTES: usize = 64 << 20;
const NODE_BYTES: usize = 64;

struct Open {
    items: Vec<Node>,
    is_map: bool,
    anchor: usize,
    line: usize,
}

pub fn parse(text: &str) -> Result<Node, Fault> {
    let mut open: Vec<Open> = Vec::new();
    let mut anchors: HashMap<usize, Node> = HashMap::new();
    let mut aliased_bytes = 0;
    let mut root = None;
    for event in Parser::new_from_str(text.trim_start_matches('\u{feff}')) {
        let (event, span) = event
            .map_err(|error| Fault::new(error.marker().line(), format!("this is not valid YAML: {}", error.info())))?;
        let line = span.start.line();
        let (node, anchor) = match event {
            Event::Scalar { value, style, anchor_id, .. } => {
                let is_null = matches!(style, ScalarStyle::Plain { .. })
                    && matches!(&*value, "" | "~" | "null" | "Null" | "NULL");
                let value = if is_null { Value::Null } else { Value::Scalar(value.into_owned()) };
                (Node { value, line }, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let node = anchors.get(&anchor_id).ok_or_else(|| Fault::new(line, "an alias refers to itself"))?;
                let (bytes, depth) = measure(node);
                aliased_bytes += bytes;
                if aliased_bytes > MAX_ALIASED_BYTES {
                    return Err(Fault::new(line, "the aliases expand to more than 64 MiB. Use fewer nested aliases."));
                }
                check_depth(open.len() + depth, line)?;
                (node.clone(), 0)
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                check_depth(open.len() + 1, line)?;
                let is_map = matches!(event, Event::MappingStart { .. });
                open.push(Open { items: Vec::new(), is_map, anchor: anchor_id, line });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(closed) = open.pop() else { continue };
                let value = if closed.is_map { Value::Map(entries(closed.items)?) } else { Value::List(closed.items) };
                (Node { value, line: closed.line }, closed.anchor)
            }
            _ => continue,
        };
        if anchor != 0 {
            anchors.insert(anchor, node.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.items.push(node),
            None if node.value == Value::Null => {}
            None if root.is_some() => {
                return Err(Fault::new(node.line, "a second YAML document starts here. Keep one."));
            }
            None => root = Some(node),
        }
    }
    root.ok_or_else(|| Fault::new(0, "the file is empty"))
}

fn check_depth(depth: usize, line: usize) -> Result<(), Fault> {
    if depth > MAX_DEPTH {
        return Err(Fault::new(line, format!("the YAML is nested more than {MAX_DEPTH} levels deep. Flatten it.")));
    }
    Ok(())
}

/// A node's size in bytes, and its depth.
fn measure(node: &Node) -> (usize, usize) {
    let nest = |(bytes, depth): (usize, usize), (more, inner): (usize, usize)| (bytes + more, depth.max(inner + 1));
    match &node.value {
        Value::Null => (NODE_BYTES, 0),
        Value::Scalar(text) => (NODE_BYTES + text.len(), 0),
        Value::List(items) => items.iter().map(measure).fold((NODE_BYTES, 1), nest),
        Value::Map(entries) => entries
            .iter()
            .map(|entry| (entry.key.len(), measure(&entry.node)))
            .map(|(key, (bytes, depth))| (key + bytes, depth))
            .fold((NODE_BYTES, 1), nest),
    }
}

/// Pairs keys with values. Entries under `<<` fill in the keys that the map does not set itself.
fn entries(items: Vec<Node>) -> Result<Vec<Entry>, Fault> {
    let (mut entries, mut inherited, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    let mut items = items.into_iter();
    while let (Some(key), Some(node)) = (items.next(), items.next()) {
        let line = key.line;
        let key = match key.value {
            Value::Scalar(key) => key,
            Value::Null => "null".to_owned(),
            _ => return Err(Fault::new(line, "a key must be a plain name")),
        };
        if key == "<<" {
            let sources = if let Value::List(sources) = node.value { sources } else { vec![node] };
            for source in sources {
                let Value::Map(more) = source.value else {
                    return Err(Fault::new(line, "'<<' takes a map or a list of maps"));
                };
                inherited.extend(more);
            }
        } else if seen.insert(key.clone()) {
            entries.push(Entry { key, line, node });
        } else {
            return Err(Fault::new(line, format!("'{key}' is given twice. Keep one.")));
        }
    }
    entries.extend(inherited.into_iter().filter(|entry| seen.insert(entry.key.clone())));
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merge_keys_yield_to_the_maps_own() {
        let root = parse("base: &b {k: 1, withMean: true}\nmine: {<<: *b, k: 2}").unwrap();
        let mine = root.get("mine").unwrap();
        assert_eq!(mine.get("k").unwrap().read::<usize>().unwrap(), 2);
        assert!(mine.get("withMean").unwrap().read::<bool>().unwrap());
    }

    #[test]
    fn names_that_look_like_other_types_stay_as_written() {
        let names: Vec<String> = parse("[007, no, 1.10, y]").unwrap().read().unwrap();
        assert_eq!(names, ["007", "no", "1.10", "y"]);
    }

    #[test]
    fn alias_bombs_and_deep_nesting_are_refused() {
        let mut bomb = "a0: &a0 [x, x]\n".to_owned();
        for level in 1..12 {
            bomb += &format!("a{level}: &a{level} [{}]\n", vec![format!("*a{}", level - 1); 9].join(", "));
        }
        assert!(parse(&bomb).unwrap_err().to_string().contains("aliases"));
        assert!(parse(&format!("{}{}", "[".repeat(40), "]".repeat(40))).unwrap_err().to_string().contains("nested"));
    }
}
