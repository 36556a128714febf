//! A three-way merge of settings: the template that a team started from, their file, and the
//! template that they move to.

use super::outline::Part;

fn named<'p>(parts: &'p [Part], name: &str) -> Option<&'p Part> {
    parts.iter().find(|part| part.name == name)
}

fn have_one_shape(one: &Part, other: &Part) -> bool {
    one.value.is_object() && other.value.is_object()
        || one.value.is_array() && other.value.is_array()
}

/// Where both have changed a setting, the team's stays, and its path is added to `kept`.
pub(super) fn merge(
    old: Option<&Part>,
    ours: &Part,
    new: &Part,
    path: &str,
    kept: &mut Vec<String>,
) -> Part {
    let mut merged = merge_values(old, ours, new, path, kept);
    let known = merged.text() + &old.map(Part::text).unwrap_or_default();
    merged.add_comments(ours.comments().filter(|comment| !known.contains(comment)));
    merged
}

fn merge_values(
    old: Option<&Part>,
    ours: &Part,
    new: &Part,
    path: &str,
    kept: &mut Vec<String>,
) -> Part {
    let was = |part: &Part| old.is_some_and(|old| old.value == part.value);
    if ours.value == new.value || was(new) {
        return ours.clone();
    }
    // Even an unchanged value may have the team's comments in it.
    let is_untouched = old.is_some_and(|old| old.text() == ours.text());
    if is_untouched || was(ours) && !have_one_shape(ours, new) {
        return new.clone();
    }
    if !have_one_shape(ours, new) {
        kept.push(path.into());
        return ours.clone();
    }
    let (old, own, new) = (
        old.map(Part::children).unwrap_or_default(),
        ours.children(),
        new.children(),
    );
    let mut merged = Vec::new();
    for part in &own {
        let path =
            Vec::from_iter([path, &part.name].into_iter().filter(|it| !it.is_empty())).join(".");
        match (named(&old, &part.name), named(&new, &part.name)) {
            (old, Some(new)) => merged.push(merge(old, part, new, &path, kept)),
            (Some(old), None) if old.value == part.value => {}
            (old, None) => {
                kept.extend(old.map(|_| path));
                merged.push(part.clone());
            }
        }
    }
    // What the template adds goes after its neighbour. What the team has removed stays away.
    let mut at = 0;
    for part in &new {
        match merged.iter().position(|it| it.name == part.name) {
            Some(place) => at = place + 1,
            None if named(&old, &part.name).is_some() => {}
            None => {
                merged.insert(at, part.clone());
                at += 1;
            }
        }
    }
    ours.with_children(merged)
}

/// How many settings the two differ in.
pub(super) fn distance(one: &Part, other: &Part) -> usize {
    if one.value == other.value || !have_one_shape(one, other) {
        return usize::from(one.value != other.value);
    }
    let (ones, others) = (one.children(), other.children());
    let changed = ones
        .iter()
        .map(|it| named(&others, &it.name).map_or(1, |same| distance(it, same)));
    changed.sum::<usize>()
        + others
            .iter()
            .filter(|it| named(&ones, &it.name).is_none())
            .count()
}
