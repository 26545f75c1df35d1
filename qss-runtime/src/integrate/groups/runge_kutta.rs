//! Explicit steps, by the Runge-Kutta pair of orders five and four of Tsitouras (2011).
//!
//! A step takes six evaluations, since the last of one step is the first of the next. That is less than a series
//! takes if a model has many products and functions, or if a coarse answer will do. The stages give each state a
//! quartic, whose error is of the order of the one that is estimated.
//!
//! A series sees a pulse or a pole ahead in the series of the arguments of its functions. Here those are sampled
//! at the stages, and must stay near where they began. Anything that needs more care is left to a series, as is a
//! step that stability holds back.

use super::control::{FEATURE, Workspace, root};
use super::group::{Phase, Step};
use super::stepper::{Accepted, Point, Price, Stepper, Wish};
use super::system::{END_ROW, Field, Passes, Tolerances};
use super::trace::OF_FEATURE;
use crate::math::dense::Rows;
use crate::math::series::Operation;
use crate::math::vectors::{self, Block, VECTOR, overlapping};
use crate::math::{Libm, Scalar, UNROLLS};
use crate::model::Layout;
use crate::storage::{Each, Size, owner};

const STAGES: usize = 7;
type Weights = [f64; STAGES];

/// Stage i is at the share `TIMES[i]` of the step, and at `x + h Σ POINTS[i][j] k[j]`. The last is its end.
const TIMES: Weights = [0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0];
#[rustfmt::skip]
const POINTS: [Weights; STAGES] = [
    [0.0; STAGES],
    [0.161, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-0.008480655492356989, 0.335480655492357, 0.0, 0.0, 0.0, 0.0, 0.0],
    [2.897153057105493, -6.359448489975075, 4.362295432869581, 0.0, 0.0, 0.0, 0.0],
    [5.325864828439257, -11.74888356406283, 7.495539342889836, -0.09249506636175525, 0.0, 0.0, 0.0],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.02826905039406838, 0.0, 0.0],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774, 0.0],
];
/// The weights of the end less those of the solution of order four.
#[rustfmt::skip]
const ERRORS: Weights = [
    -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552,
    -0.45808210592918697, 0.015151515151515152,
];
/// The weights of the terms of orders two and three of the quartic. That of order four makes it meet the end.
#[rustfmt::skip]
const BENDS: [Weights; 2] = [
    [-2.763706197274826, 0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104, -27.896526289197286, 1.5],
    [2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664, 65.09189467479366, -4.0],
];

/// The rows of the tape that get the arguments at each stage. The two before the last are as good as at its time.
const STAGE_ROWS: [usize; STAGES] = [0, 1, 2, 3, END_ROW, END_ROW, END_ROW];
const WATCHED: [usize; 5] = [0, 1, 2, 3, END_ROW];

/// The power of the step that the estimate of the error goes by.
const ORDER: usize = 5;
/// The share of the tolerance that it may be. The errors of a run are then about those of series.
const SHARE: f64 = 0.25;
/// Between the ends of a step, a quartic is off by up to this share of the term that would follow its last. The
/// estimate can vanish where that does not, so both are bounded.
const OF_NEXT_TERM: f64 = 0.25;
/// The next step is this share of the one that would just pass, within these factors of the last.
const SAFETY: f64 = 0.9;
const GROWTH: f64 = 4.0;
const SHRINKAGE: f64 = 0.25;
/// The attempts at one step.
const MOST_ATTEMPTS: usize = 3;
/// A mode rings near 3.5 time constants a step. From this many on, the step is held back by that.
const HELD: f64 = 2.5;
/// A mode that is followed takes a few time constants a step, times the fifth root of the relative tolerance. One that takes
/// this many has died away.
const STRAINED: f64 = 16.0;
/// The argument of a function with a singular point may move by this many times its distance from that. Below two,
/// it cannot have changed sides, and no parabola through the samples reaches the point.
const NEAR: f64 = 1.875;
/// What an evaluation costs for each state and for each column, and all else for each state, in coefficients of a
/// series. A column has no convolution here, and most are not even stored.
const COSTS: [f64; 3] = [1.0, 0.5, 4.0];

/// The memory of the method, for `N` states.
pub struct RungeKutta<N: Size> {
    /// The slopes of stage `i` lie in the row `STAGES - i`. Its states go in the row before, which is free until then.
    rows: Each<N, [f64; STAGES + 1]>,
    /// The length that would have just passed in the last step.
    limit: f64,
}

owner!([N: Size] RungeKutta<N> { rows, limit });

impl<N: Size> Stepper for RungeKutta<N> {
    fn prepare(&mut self, point: &mut Point) -> Option<Price> {
        price(point)
    }

    fn step(&mut self, point: &mut Point, wish: Wish) -> Option<Accepted> {
        step(self.rows.as_mut().as_flattened_mut(), &mut self.limit, point, wish)
    }
}

/// It takes no system whose unknowns or signals need a series anyway, nor one that is affine, whose series are cheap.
fn price(point: &Point) -> Option<Price> {
    let suits = point.workspace.layout.suits_samples() && !point.workspace.layout.is_affine();
    let functions = (STAGES - 1) as f64 * point.workspace.layout.surcharge();
    suits.then_some(Price { cost: cost(point) + functions, is_uncertain: false })
}

fn cost(point: &Point) -> f64 {
    let (states, columns) = (point.workspace.len() as f64, point.workspace.layout.width as f64);
    (STAGES - 1) as f64 * (COSTS[0] * states + COSTS[1] * columns) + COSTS[2] * states
}

#[inline(never)]
fn step(rows: &mut [f64], last_limit: &mut f64, point: &mut Point, wish: Wish) -> Option<Accepted> {
    let (price, Point { workspace, field, cost, .. }) = (cost(point), point);
    let (start, len) = (workspace.now(), workspace.len());
    workspace.scale = Block([1.0]);
    if wish.continues {
        rows.copy_within(len..2 * len, STAGES * len);
        copy_watched(workspace, [END_ROW, 0]);
    } else {
        workspace.expand_orders(field, 0..1);
        rows[STAGES * len..].copy_from_slice(&workspace.states[len..2 * len]);
        if workspace.has_high_powers() {
            return None;
        }
        // The stages leave the arguments of functions that they need not compute as they are.
        WATCHED[1..].iter().for_each(|&row| copy_watched(workspace, [0, row]));
    }
    let mut length = wish.length.lesser(workspace.max_step);
    for rejections in 0..MOST_ATTEMPTS {
        if !(length >= wish.least) {
            break;
        }
        length = start + length - start;
        *cost += price;
        let Measures { error, motion, stiffness } = vectors::widest_on(
            rows,
            workspace,
            #[inline(always)]
            |rows, workspace| match UNROLLS && workspace.len() >= VECTOR {
                true => attempt::<VECTOR>(rows, workspace, field, length),
                false => attempt::<1>(rows, workspace, field, length),
            },
        );
        // With no error at all the states may be at rest, which only a series finds out.
        if stiffness > HELD || (error == 0.0 && motion <= 1.0) {
            break;
        }
        let limit = length * root(error, ORDER).lesser(1.0 / motion);
        if error <= 1.0 && motion <= 1.0 {
            // Where the limit is falling, it is taken to go on so (Gustafsson 1994).
            let trend = if wish.continues { (limit / *last_limit).lesser(1.0) } else { 1.0 };
            let next = (SAFETY * limit * trend.greater(SHRINKAGE))
                .lesser(length * if rejections == 0 { GROWTH } else { 1.0 });
            (*last_limit, workspace.scale) = (limit, Block([length]));
            workspace.trace_signals(field, 1);
            return Some(Accepted {
                step: Step { phase: Phase::Sampled, span: 1.0, scale: length },
                next,
                is_strained: stiffness * root(workspace.tolerances.of_unknowns.relative, ORDER)
                    > STRAINED,
            });
        }
        length = (SAFETY * limit).greater(SHRINKAGE * length);
    }
    None
}

/// What an attempt has found.
struct Measures {
    /// Its error, and the motion of its arguments, over what those may be.
    error: f64,
    motion: f64,
    /// Its length over the time constant of the fastest mode that it has met.
    stiffness: f64,
}

/// Gives the states the quartics of a step, `B` at a time. There are at least that many.
#[inline(always)]
fn attempt<const B: usize>(
    rows: &mut [f64],
    workspace: &mut Workspace<1>,
    field: &Field,
    length: f64,
) -> Measures {
    let (len, width, mut request) =
        (workspace.len(), workspace.layout.width, workspace.request(0..1));
    macro_rules! stages {
        ($($i:literal)*) => {$(
            let (point, known) = rows[(STAGES - 1 - $i) * len..].split_at_mut(2 * len);
            let (known, values, stage) = (stage_rows::<$i>(known, len), &workspace.states[..len], &mut point[..len]);
            for at in overlapping::<B>(len) {
                (Block::load(values, at) + sum(&POINTS[$i], &load::<$i, B>(known, at)) * length).store(stage, at);
            }
            request.time = workspace.start + TIMES[$i] * length;
            field.evaluate(point, &mut workspace.tape[STAGE_ROWS[$i] * width..], &request);
        )*};
    }
    stages!(1 2 3 4 5 6);
    workspace.passes = workspace.passes + (STAGES - 1) as f64;
    let motion = motion_of_arguments::<B>(workspace);
    // Passes count on the higher terms of the time and the inputs being zero.
    for row in &STAGE_ROWS[1..4] {
        workspace.tape[row * width..][..workspace.layout.unknowns.0]
            .iter_mut()
            .for_each(|term| *term = 0.0);
    }
    let (known, Tolerances { rel, abs, .. }) =
        (stage_rows::<STAGES>(&rows[len..], len), workspace.tolerances);
    let (values, rest) = workspace.states.split_at_mut(len);
    let (low, high) = rest.split_at_mut(2 * len);
    let ((a, b), (c, d)) = (low.split_at_mut(len), high[..2 * len].split_at_mut(len));
    let (mut quartic, abs, range) = ([a, b, c, d], &abs[..len], f64::MAX / workspace.largest);
    let mut most = [Block::<B>::ZERO; 6];
    for at in overlapping::<B>(len) {
        let (value, k) = (Block::<B>::load(values, at), load(known, at));
        let weight =
            Block::all(1.0) / Tolerances { rel, abs, ..workspace.tolerances }.of_states(at, value);
        let [first, second, third] = [k[0], sum(&BENDS[0], &k), sum(&BENDS[1], &k)];
        let gain = sum(&POINTS[STAGES - 1], &k);
        let fourth = gain - first - second - third;
        // This is NaN for a value that the model's number type cannot hold.
        let overflow = (value + gain * length) * range * 0.0;
        let error = (sum(&ERRORS, &k) + overflow).abs().lesser(Block::all(f64::INFINITY));
        // The last two stages are at one time, so they differ by the Jacobian times their distance (Shampine 1977).
        let (turn, distance) = (k[STAGES - 1] - k[STAGES - 2], gain - sum(&POINTS[STAGES - 2], &k));
        for (most, size) in most.iter_mut().zip([second, third, fourth, error, turn, distance]) {
            *most = (size.abs() * weight).greater(*most);
        }
        for (row, term) in quartic.iter_mut().zip([first, second, third, fourth]) {
            (term * length).store(row, at);
        }
    }
    let [second, third, fourth, error, turn, distance] = greatest(&most);
    let next_term = fourth * (fourth / third).lesser(Libm::sqrt(fourth / second).lesser(1.0));
    let error = (OF_NEXT_TERM * next_term).greater(error / SHARE) * length;
    Measures { error, motion, stiffness: if error <= 1.0 { turn / distance } else { 0.0 } }
}

/// Out of line, the blocks stay whole vectors in the loop that forms them.
#[inline(never)]
fn greatest<const B: usize, const N: usize>(blocks: &[Block<B>; N]) -> [f64; N] {
    core::array::from_fn(|k| blocks[k].greatest())
}

/// The slopes of the first `N` stages, whose `rows` are in the reverse order.
#[inline(always)]
fn stage_rows<const N: usize>(rows: &[f64], len: usize) -> [&[f64]; N] {
    let mut all = [rows; N];
    for (stage, row) in all.iter_mut().enumerate() {
        *row = &rows[(N - 1 - stage) * len..][..len];
    }
    all
}

#[inline(always)]
fn load<const N: usize, const B: usize>(rows: [&[f64]; N], at: usize) -> [Block<B>; N] {
    let mut k = [Block::ZERO; N];
    for (k, row) in k.iter_mut().zip(rows) {
        *k = Block::load(row, at);
    }
    k
}

#[inline(always)]
fn sum<const B: usize, const N: usize>(weights: &Weights, k: &[Block<B>; N]) -> Block<B> {
    let mut sum = k[0] * weights[0];
    for stage in 1..N {
        if weights[stage] != 0.0 {
            sum = sum + k[stage] * weights[stage];
        }
    }
    sum
}

/// Copies the signals and the arguments of the functions from one row of the tape to another.
fn copy_watched(workspace: &mut Workspace<1>, [from, to]: [usize; 2]) {
    let Layout { width, operations, signals, .. } = *workspace.layout;
    let mut copy = |first: usize, len: usize| {
        workspace
            .tape
            .copy_within(from * width + first..from * width + first + len, to * width + first);
    };
    for operation in operations.iter().filter(|operation| !operation.function.is_polynomial()) {
        copy(operation.argument(), operation.len);
    }
    signals.iter().for_each(|signals| copy(signals.column, signals.len));
}

/// How far the arguments have moved from the start to any stage, over how far they may.
#[inline(always)]
fn motion_of_arguments<const B: usize>(workspace: &Workspace<1>) -> f64 {
    /// The argument in a branch that is not taken is zero throughout, and its NaN is passed over.
    #[inline(always)]
    fn motion<const B: usize>(tape: Rows, operation: &Operation, [share, least]: [f64; 2]) -> f64 {
        let (mut rows, mut most) = ([tape.data; WATCHED.len()], Block::<B>::ZERO);
        for (row, number) in rows.iter_mut().zip(WATCHED) {
            *row = &tape.data[number * tape.width + operation.argument()..][..operation.len];
        }
        for at in overlapping::<B>(operation.len) {
            let [start, stages @ ..] = load::<{ WATCHED.len() }, B>(rows, at);
            let (mut moved, mut size) = (Block::ZERO, start.abs());
            for stage in stages {
                (moved, size) = ((stage - start).abs().greater(moved), stage.abs().lesser(size));
            }
            most = (moved / (size * share).greater(Block::all(least))).greater(most);
        }
        most.greatest()
    }
    let mut most = 0.0;
    for operation in workspace.layout.operations {
        let room = match operation.function.feature_share() {
            Some(share) => [OF_FEATURE * share, OF_FEATURE * FEATURE],
            None if operation.function.is_singular() => [NEAR, 0.0],
            None => continue,
        };
        let tape = Rows { data: workspace.tape, width: workspace.layout.width };
        most = match operation.len >= B {
            true => motion::<B>(tape, operation, room),
            false => motion::<1>(tape, operation, room),
        }
        .greater(most);
    }
    most
}

#[cfg(test)]
mod tests {
    use std::vec;

    use super::*;
    use crate::integrate::groups::trace::QUARTIC;

    fn times(vector: Weights) -> Weights {
        POINTS.map(|row| dot(row, vector))
    }

    fn dot(a: Weights, b: Weights) -> f64 {
        a.iter().zip(b).map(|(a, b)| a * b).sum()
    }

    fn product(a: Weights, b: Weights) -> Weights {
        core::array::from_fn(|k| a[k] * b[k])
    }

    /// A rooted tree has an order, a density and a weight at each stage. Those of more than one node are a smaller
    /// tree with another grafted on its root.
    #[test]
    fn the_order_conditions_hold() {
        let mut trees = vec![(1, 1.0, [1.0; STAGES])];
        for order in 2..=ORDER {
            let known = trees.clone();
            for (stem, graft) in known.iter().flat_map(|a| known.iter().map(move |b| (a, b))) {
                if stem.0 + graft.0 == order {
                    let density = stem.1 / stem.0 as f64 * graft.1 * order as f64;
                    trees.push((order, density, product(stem.2, times(graft.2))));
                }
            }
        }
        assert_eq!(trees.len(), 1 + 1 + 2 + 5 + 14);
        // Entries of about ten are multiplied, and have sixteen digits.
        for (order, density, stages) in trees {
            let end = dot(POINTS[STAGES - 1], stages);
            assert!((end - 1.0 / density).abs() < 1e-13, "order {order}: {end}");
            assert_eq!(dot(ERRORS, stages).abs() < 1e-13, order < ORDER);
            let [a, b, c] = [stages[0], dot(BENDS[0], stages), dot(BENDS[1], stages)];
            for (power, term) in
                (1..=QUARTIC).zip([a, b, c, end - a - b - c]).filter(|_| order <= QUARTIC)
            {
                assert!((term - if power == order { 1.0 / density } else { 0.0 }).abs() < 1e-12);
            }
        }
        assert!(times([1.0; STAGES]).iter().zip(TIMES).all(|(a, b)| (a - b).abs() < 1e-14));
    }
}
