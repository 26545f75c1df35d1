//! The scalars that an array of signals only adds, as `temp[i] - target` does. A write to one moves each by a known amount.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Read, Reader, Signal, System};
use crate::ir::{CrossingId, Graph, Id, Kind, Op};

/// The weight of each such scalar in each array of zero crossings.
pub(super) fn find(g: &mut Graph, system: &System) -> BTreeMap<(CrossingId, Id), Id> {
    let weigh = |Read { reader, leaf, .. }: &Read| {
        let Reader::Crossing(id) = *reader else { return None };
        let crossing = &system.crossings[id.0];
        let Signal::Stair(_, signal) = crossing.signal else { return None };
        let is_shared = matches!(g[leaf.id].op, Op::Variable(Kind::Discrete | Kind::Input, _))
            && g[leaf.id].ints.is_empty()
            && !crossing.indices.is_empty();
        let is_plain =
            crossing.written.is_some() && crossing.table.is_none() && !crossing.records();
        if !is_shared || !is_plain || g.reachable(&[crossing.guard]).contains(&leaf.id) {
            return None;
        }
        Some(((id, leaf.id), weight(g, signal, leaf.id)?))
    };
    system.reads.iter().filter_map(weigh).collect()
}

/// The factor of a `leaf` in `root`, if that only adds it, and the factor is made of params and numbers.
fn weight(g: &mut Graph, root: Id, leaf: Id) -> Option<Id> {
    let (zero, mut weights) = (g.zero(), FxHashMap::from_iter([(leaf, g.number(1.0))]));
    for id in g.reachable(&[root]) {
        let (op, args) = (g[id].op, g[id].args.clone());
        let of = Vec::from_iter(args.iter().map(|arg| weights.get(arg).copied()));
        let weight = match (op, &of[..]) {
            _ if of.iter().all(Option::is_none) => continue,
            (Op::Neg | Op::Add | Op::Sub, _) => {
                g.make(op, &Vec::from_iter(of.iter().map(|weight| weight.unwrap_or(zero))), &[])
            }
            (Op::Mul, &[None, Some(weight)]) => g.mul(args[0], weight),
            (Op::Mul | Op::Div, &[Some(weight), None]) => g.make(op, &[weight, args[1]], &[]),
            _ => return None,
        };
        weights.insert(id, weight);
    }
    let is_plain = |part: Id| {
        matches!(
            g[part].op,
            Op::Number(_)
                | Op::Constant(_)
                | Op::Integer
                | Op::Neg
                | Op::Add
                | Op::Sub
                | Op::Mul
                | Op::Div
        )
    };
    weights.get(&root).copied().filter(|&weight| g.reachable(&[weight]).into_iter().all(is_plain))
}
