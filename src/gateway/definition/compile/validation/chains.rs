//! How deep a schema nests through its references, which decides how much stack it needs.

/// A `$ref` in one of a bundle's schemas.
#[derive(Clone, Copy)]
pub struct Link {
    pub target: usize,
    /// How many subschemas it lies in, itself among them.
    pub depth: usize,
    /// Whether its target checks the same value as the schema that holds it.
    pub is_in_place: bool,
}

pub struct Chain {
    /// With a cycle, an upper bound for a walk that enters no schema twice.
    pub length: usize,
    pub has_cycle: bool,
}

/// The longest chain of those links that `counts`. `links` has each schema's.
pub fn longest(links: &[Vec<Link>], counts: impl Fn(&Link) -> bool) -> Chain {
    let counted = |index: usize| links.get(index).into_iter().flatten().filter(|it| counts(it));
    // For each schema: how many links to it are still to be followed, and the longest way there.
    let mut schemas = vec![(0_usize, 0_usize); links.len()];
    for link in (0..links.len()).flat_map(counted) {
        if let Some((waiting, _)) = schemas.get_mut(link.target) {
            *waiting += 1;
        }
    }
    let is_ready = |index: &usize| schemas.get(*index).is_some_and(|(waiting, _)| *waiting == 0);
    let mut ready: Vec<_> = (0..links.len()).filter(is_ready).map(|index| (index, 0)).collect();
    while let Some((index, so_far)) = ready.pop() {
        for link in counted(index) {
            let Some((waiting, length)) = schemas.get_mut(link.target) else { continue };
            *length = (*length).max(so_far + link.depth);
            *waiting -= 1;
            if *waiting == 0 {
                ready.push((link.target, *length));
            }
        }
    }
    // What is left lies on a cycle, or behind one.
    let left = schemas.iter().enumerate().filter(|(_, (waiting, _))| *waiting > 0);
    let deepest = left.map(|(index, _)| counted(index).map(|link| link.depth).max().unwrap_or(0));
    let around: usize = deepest.sum();
    let before = schemas.iter().map(|(_, length)| *length).max().unwrap_or(0);
    Chain { length: before + around, has_cycle: around > 0 }
}
