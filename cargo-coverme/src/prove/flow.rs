//! Orders a function's blocks, and finds its loops.

use super::ir::Block;

pub(super) struct Flow {
    /// The reachable blocks. Only an edge to a loop's header goes backwards.
    pub order: Vec<usize>,
    /// For a header, the blocks of its loop, in order; empty for any other block.
    pub loops: Vec<Vec<usize>>,
}

impl Flow {
    /// Returns `None` if a loop can be entered other than through its header.
    pub(super) fn of(blocks: &[Block]) -> Option<Self> {
        let (mut order, mut seen) = (Vec::new(), vec![false; blocks.len()]);
        let mut predecessors = vec![Vec::new(); blocks.len()];
        let mut stack = vec![(0, blocks.first()?.next.iter().rev())];
        seen[0] = true;
        while let Some((block, rest)) = stack.last_mut() {
            if let Some(&next) = rest.next() {
                predecessors[next].push(*block);
                if !std::mem::replace(&mut seen[next], true) {
                    stack.push((next, blocks[next].next.iter().rev()));
                }
            } else {
                order.push(*block);
                stack.pop();
            }
        }
        order.reverse();
        let mut rank = vec![0; blocks.len()];
        for (position, &block) in order.iter().enumerate() {
            rank[block] = position;
        }

        let mut loops = vec![Vec::new(); blocks.len()];
        for &header in &order {
            let latches = predecessors[header].iter().filter(|&&from| rank[from] >= rank[header]);
            let mut pending: Vec<usize> = latches.copied().collect();
            if pending.is_empty() {
                continue;
            }
            let mut inside = vec![false; blocks.len()];
            inside[header] = true;
            while let Some(block) = pending.pop() {
                if !std::mem::replace(&mut inside[block], true) {
                    pending.extend(&predecessors[block]);
                }
            }
            if inside[0] {
                return None;
            }
            loops[header] = order.iter().copied().filter(|&block| inside[block]).collect();
        }
        Some(Self { order, loops })
    }
}
