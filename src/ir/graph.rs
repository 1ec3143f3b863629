//! Cycles among things that depend on each other.

/// For each of `count` nodes, a number that it shares with exactly those that it reaches and that reach it.
/// No edge leads to a lower number.
///
/// This is Kosaraju's algorithm, with explicit stacks.
pub(crate) fn components(count: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let (mut forwards, mut backwards) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for &(from, to) in edges {
        forwards[from].push(to);
        backwards[to].push(from);
    }
    let (mut is_seen, mut finished, mut path) = (vec![false; count], Vec::with_capacity(count), Vec::new());
    for root in 0..count {
        path.extend((!std::mem::replace(&mut is_seen[root], true)).then_some(root));
        while let Some(&node) = path.last() {
            match forwards[node].pop() {
                Some(next) => path.extend((!std::mem::replace(&mut is_seen[next], true)).then_some(next)),
                None => finished.extend(path.pop()),
            }
        }
    }
    let (mut component, mut found) = (vec![usize::MAX; count], 0);
    for root in finished.into_iter().rev() {
        let is_new = component[root] == usize::MAX;
        path.push(root);
        while let Some(node) = path.pop() {
            if component[node] == usize::MAX {
                component[node] = found;
                path.append(&mut backwards[node]);
            }
        }
        found += usize::from(is_new);
    }
    component
}
