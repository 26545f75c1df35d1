//! Terms that balance each other in several equations, as the two directions of a fast reaction do.
//!
//! What is left of such terms is mostly rounding. If each equation rounded them in its own way, that would add to
//! totals. So their difference is formed once.

use std::collections::BTreeMap;

use crate::ir::{Graph, Id, Node, Op};

/// The terms of a sum in their order, each with whether it is subtracted.
type Terms = Vec<(Id, bool)>;

/// Some `sums`, with each difference of two terms that several of them have as one term.
pub(super) fn with_shared_differences(g: &mut Graph, sums: &[Id]) -> Vec<Id> {
    let mut all = vec![Terms::new(); sums.len()];
    sums.iter().zip(&mut all).for_each(|(&sum, terms)| gather(g, (sum, false), true, terms));
    let mut has_changed = Vec::from_iter(all.iter_mut().map(|terms| cancel(g, terms)));
    let mut uses = BTreeMap::<Id, usize>::new();
    all.iter().flatten().for_each(|&(term, _)| *uses.entry(term).or_default() += 1);
    let mut pairs = BTreeMap::<[Id; 2], Vec<usize>>::new();
    for (number, terms) in all.iter().enumerate() {
        let shared = |sign: bool| {
            let wanted = terms.iter().filter(|term| term.1 == sign && uses[&term.0] > 1);
            Vec::from_iter(wanted.map(|term| term.0).filter(|&term| g.moves(term)))
        };
        let (added, subtracted) = (shared(false), shared(true));
        for (&a, &b) in added.iter().flat_map(|a| subtracted.iter().map(move |b| (a, b))) {
            pairs.entry([a.min(b), a.max(b)]).or_default().push(number);
        }
    }
    let mut pairs = Vec::from_iter(pairs.into_iter().filter(|(_, sums)| sums.len() > 1));
    pairs.sort_by_key(|(_, sums)| std::cmp::Reverse(sums.len()));
    for ([a, b], numbers) in pairs {
        let places = |&number: &usize| {
            let terms = &all[number];
            let first = terms.iter().position(|term| term.0 == a)?;
            Some((number, first, terms.iter().position(|&term| term == (b, !terms[first].1))?))
        };
        let mut found = Vec::from_iter(numbers.iter().filter_map(places));
        found.dedup();
        if found.len() > 1 {
            for (number, first, second) in found {
                all[number][first].0 = g.sub(a, b);
                all[number].remove(second);
                has_changed[number] = true;
            }
        }
    }
    let mut sum = |terms: &Terms| {
        terms.iter().fold(g.zero(), |sum, &(term, is_subtracted)| match is_subtracted {
            true => g.sub(sum, term),
            false => g.add(sum, term),
        })
    };
    (0..sums.len()).map(|at| if has_changed[at] { sum(&all[at]) } else { sums[at] }).collect()
}

/// Drops each term that is both added and subtracted, as the rate of a reaction is for its catalyst. Paired with others, it
/// would leave rounding where there was none. Returns whether there was any.
fn cancel(g: &Graph, terms: &mut Terms) -> bool {
    let (mut open, mut is_kept) = (BTreeMap::<_, Vec<usize>>::new(), vec![true; terms.len()]);
    for (at, &(term, is_subtracted)) in terms.iter().enumerate().filter(|(_, term)| g.moves(term.0))
    {
        match open.get_mut(&(term, !is_subtracted)).and_then(Vec::pop) {
            Some(other) => (is_kept[at], is_kept[other]) = (false, false),
            None => open.entry((term, is_subtracted)).or_default().push(at),
        }
    }
    let mut kept = is_kept.iter();
    terms.retain(|_| kept.next() == Some(&true));
    terms.len() < is_kept.len()
}

/// Adds the terms of `id`. A `let` stays whole, unless it `is_root`.
fn gather(g: &mut Graph, (id, is_subtracted): (Id, bool), is_root: bool, terms: &mut Terms) {
    let Node { op, args, .. } = g[id].clone();
    match op {
        Op::Add | Op::Sub | Op::Neg if g.moves(id) && (is_root || !g.names.contains_key(&id)) => {
            crate::budget::spend(1);
            for (at, &arg) in args.iter().enumerate() {
                let flips = op != Op::Add && at + 1 == args.len();
                gather(g, (arg, is_subtracted != flips), false, terms);
            }
        }
        _ => {
            let (term, is_negated) = unsigned(g, id);
            terms.push((term, is_subtracted != is_negated));
        }
    }
}

/// A product without the minus sign of its first factor, and whether that had one.
fn unsigned(g: &mut Graph, id: Id) -> (Id, bool) {
    let Node { op, args, .. } = g[id].clone();
    match (op, g.value(id)) {
        (_, Some(value)) => (g.number(value.abs()), value < 0.0),
        (Op::Neg, _) => (args[0], true),
        (Op::Mul, _) => {
            crate::budget::spend(1);
            let [(a, first), (b, second)] = [args[0], args[1]].map(|arg| unsigned(g, arg));
            (g.mul(a, b), first != second)
        }
        _ => (id, false),
    }
}
