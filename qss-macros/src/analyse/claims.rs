//! Checking that subscripts are in range, and that each element has one equation.
//!
//! Ranges, subscripts and index conditions cut the space of indices along a few hyperplanes, and
//! nothing changes between them. So only the points near the cuts are tried, however large the
//! arrays are. That is done here when the sizes are known, and else by rustc in a constant.
//!
//! Strides and wrapping can put a fault far from any cut. Then every point is tried: here if there
//! are few, and else when a simulation starts.
//!
//! What reads a field is checked when a simulation starts. It is tried here too, with the default sizes and
//! with large ones, and a fault at both is an error.

use std::collections::BTreeSet;

use proc_macro2::Span;

use super::search::{Search, Step, Values, evaluate, key_of};
use super::{System, confusion};
use crate::diagnostic::{Diagnostics, Location, counted};
use crate::ir::{Atom, Binders, FieldId, Graph, Id, IndexId, Int, IntOp, Op, Printer, VarId};
use crate::model::{Access, Element, Field, FieldKind, Model, doubts};
use crate::syntax::Keyword;

/// The most points that are all tried while compiling.
const MOST_TRIED: i64 = 4096;
/// The most elements of an array, and of all those of one kind.
const MOST_ELEMENTS: i64 = i32::MAX as i64;

/// A size that most strides go into.
const LARGE_SIZE: i64 = 840;

/// A check to be made at each of some points.
pub struct Claim {
    pub points: Search,
    pub check: Check,
    /// For a check that is made when a simulation starts: its subject, and what that must be.
    pub at_start: Option<(String, &'static str)>,
}

impl Claim {
    /// The fields that it reads.
    pub fn fields(&self, g: &Graph) -> BTreeSet<FieldId> {
        let checked: Vec<_> = match &self.check {
            Check::Never(fault, ..) => {
                g.reachable(&[*fault]).into_iter().flat_map(|id| &g[id].ints).collect()
            }
            Check::Once { sources, .. } => {
                sources.iter().flat_map(|(search, _)| search.ints()).collect()
            }
        };
        let graphs = self.points.0.iter().filter_map(|step| {
            if let Step::Among(_, grouping, _) = step { Some(grouping.graph) } else { None }
        });
        checked.into_iter().chain(self.points.ints()).flat_map(Int::fields).chain(graphs).collect()
    }

    pub(super) fn of_sizes(fault: Id, location: Location, what: String) -> Self {
        Self {
            points: Search::default(),
            check: Check::Never(fault, location, what),
            at_start: None,
        }
    }
}

#[derive(Clone)]
pub enum Check {
    /// This condition on indices is false.
    Never(Id, Location, String),
    /// Exactly one of the searches finds exactly one solution.
    Once { sources: Vec<(Search, Location)>, missing: (Location, String), repeated: String },
}

/// Something that defines `element` for each value of `indices`.
pub struct Definition<'a> {
    pub location: Location,
    pub indices: &'a [IndexId],
    pub element: &'a Element,
}

/// The points of `indices` that lie near any of the `cuts`, or near where they meet.
fn near(
    binders: &Binders,
    indices: &[IndexId],
    cuts: impl IntoIterator<Item = Int>,
    period: i64,
) -> Search {
    let mut period = period;
    let mut planes: BTreeSet<Int> =
        indices.iter().flat_map(|&index| binders.limits(index)).collect();
    let mut todo = Vec::from_iter(cuts);
    while let Some(cut) = todo.pop() {
        let mut wrapped = None;
        cut.visit(&mut |atom| match atom {
            Atom::Apply(IntOp::Wrap, sides) if sides[0].has_index() => {
                wrapped.get_or_insert_with(|| (atom.clone(), sides.clone()));
            }
            _ => {}
        });
        match wrapped {
            Some((atom, sides)) if planes.len() + todo.len() < 1000 => {
                let [inner, modulus] = *sides;
                period = common_period(period, &modulus);
                for turn in [-1, 0, 1] {
                    let unwrapped = inner.clone() - modulus.clone() * turn;
                    todo.push(cut.map(&mut |other| (*other == atom).then(|| unwrapped.clone())));
                    todo.push(unwrapped);
                }
            }
            _ => drop(planes.insert(cut)),
        }
    }
    let mut steps = Vec::new();
    for &index in indices.iter().rev() {
        let (mut crossing, mut outer) = (Vec::new(), BTreeSet::new());
        for plane in planes {
            match plane.split(index) {
                Some((factor, _)) if factor.known() == Some(0) => drop(outer.insert(plane)),
                Some((factor, rest)) if factor.is_never_negative() => crossing.push((factor, rest)),
                Some((factor, rest)) => crossing.push((-factor, -rest)),
                None => {}
            }
        }
        for (k, (a, b)) in crossing.iter().enumerate() {
            let meetings =
                crossing[..k].iter().map(|(c, d)| a.clone() * d.clone() - c.clone() * b.clone());
            outer
                .extend(meetings.filter(Int::has_index).take(40_usize.saturating_sub(outer.len())));
            period = common_period(period, a);
        }
        let centre = |(factor, rest): (Int, Int)| {
            (-rest).apply(IntOp::Quotient, factor.apply(IntOp::Greatest, 1.into()))
        };
        let centres: BTreeSet<_> = crossing.into_iter().map(centre).collect();
        let distance = period.min([64, 6, 2][indices.len().min(3) - 1]);
        steps.extend(binders.limits(index).map(Step::Test));
        steps.push(Step::Near(index, centres.into_iter().collect(), distance));
        planes = outer;
    }
    steps.reverse();
    Search(steps)
}

/// The points to try while compiling, and all points if those may miss a fault.
fn points(
    binders: &Binders,
    indices: &[IndexId],
    cuts: Vec<Int>,
    period: i64,
    is_regular: bool,
) -> (Option<Search>, Option<Search>) {
    let limits: Vec<_> = indices.iter().flat_map(|&index| binders.limits(index)).collect();
    if cuts.iter().any(Int::has_lookup)
        || indices.iter().any(|&index| binders[index].among.is_some())
    {
        return (None, Some(Search::all(binders, indices)));
    }
    let is_simple =
        |plane: &Int| has_unit_steps(plane) && (indices.len() <= 2 || plane.indices().len() <= 1);
    let is_exact = is_regular && cuts.iter().chain(&limits).all(is_simple);
    let count = indices.iter().fold(Int::from(1), |count, &index| count * binders.extent(index).1);
    let all = Search::all(binders, indices);
    if !is_exact && count.known().is_some_and(|count| count <= MOST_TRIED) {
        return (Some(all), None);
    }
    (Some(near(binders, indices, cuts, period)), (!is_exact).then_some(all))
}

/// Whether indices are only added and subtracted.
fn has_unit_steps(int: &Int) -> bool {
    let is_unit =
        |index| int.split(index).is_some_and(|(factor, _)| matches!(factor.known(), Some(1 | -1)));
    int.indices().into_iter().all(is_unit)
}

/// The least common multiple with a small known stride.
fn common_period(period: i64, stride: &Int) -> i64 {
    match stride.known().map(i64::abs) {
        Some(stride @ 2..=64) => (1..=stride)
            .map(|k| k * period)
            .find(|multiple| multiple % stride == 0)
            .unwrap_or(period)
            .min(64),
        _ => period,
    }
}

/// The sizes to try some integers with, if they can be tried: large ones, and then the defaults.
fn trials<'a>(model: &Model, ints: impl Iterator<Item = &'a Int> + Clone) -> Option<[Values; 2]> {
    ints.clone().all(Int::can_be_tried).then_some(())?;
    let mut trials = [Values::new(), Values::new()];
    for field in ints.flat_map(Int::fields) {
        let default = match &model[field].kind {
            FieldKind::Size { default } => default.known()?,
            FieldKind::Graph { .. } => LARGE_SIZE,
        };
        for (values, size) in trials.iter_mut().zip([LARGE_SIZE, default]) {
            values.insert(key_of(field), size.into());
        }
    }
    Some(trials)
}

/// The condition that `element` is in the range of an array of these `sizes`, leaving out what is plain.
pub fn in_range(g: &mut Graph, sizes: &[Int], element: &[Int]) -> Id {
    let doubtful = doubts(g, sizes, element);
    let tests: Vec<_> = doubtful.into_iter().map(|side| g.at_least_zero(side)).collect();
    g.all(tests)
}

pub fn check_bounds(
    model: &Model,
    g: &mut Graph,
    errors: &mut Diagnostics,
    claims: &mut Vec<Claim>,
) {
    for variable in model.variables.iter().filter(|variable| variable.ident.is_some()) {
        for size in variable
            .sizes
            .iter()
            .filter(|size| size.known().is_none() && model.graphs_of(size).is_empty())
        {
            let empty = g.at_least_zero(-size.clone());
            let what = format!("`{}` must have at least one element", variable.name);
            claims.push(Claim::of_sizes(empty, variable.location(), what));
        }
    }
    claims.extend(
        model
            .size_faults
            .iter()
            .map(|(fault, location, what)| Claim::of_sizes(*fault, *location, what.clone())),
    );
    for access in model.accesses.iter().filter(|_| !model.incomplete) {
        let (inside, reached) = (
            in_range(g, &access.sizes, &access.element),
            g.weaken(access.guard, Graph::is_index_test),
        );
        let outside = g.not(inside);
        let fault = g.and(reached, outside);
        if matches!(g[fault].op, Op::Truth(false) | Op::Invalid) {
            continue;
        }
        let cuts: Vec<_> =
            g.reachable(&[fault]).into_iter().flat_map(|id| g[id].ints.clone()).collect();
        if let Some((what, help)) = confusion::of(model, g, access, reached) {
            errors.error(access.location, what, help);
            continue;
        }
        // An index that plays no part only matters in that its loop may be empty.
        let loops = access.indices.iter().filter(|&&index| !model.is_never_empty(g, index));
        let indices = g.binders.loops(g.free(fault).iter().chain(loops).copied(), &[]);
        let (points, all) = points(&g.binders, &indices, cuts.clone(), 1, true);
        let help = "narrow the range of the loop, or guard the subscript as in `if i > 0 { u[i - 1] } else { 0 }`";
        let what =
            format!("`{}` goes out of the range of `{}`\nhelp: {help}", access.text, access.whole);
        let check = Check::Never(fault, access.location, what);
        let at_start = Some((access.text.clone(), "in the range of its array"));
        claims.extend(all.map(|points| Claim { points, check: check.clone(), at_start }));
        let Some(points) = points else { continue };
        let faults = trials(model, cuts.iter().chain(points.ints())).map(|trials| {
            trials.map(|mut sizes| {
                points
                    .run(&mut sizes, &mut |values| holds(g, fault, values).then(|| values.clone()))
            })
        });
        if !cuts.iter().chain(points.ints()).all(Int::is_known_but_for_indices) {
            claims.push(Claim { points, check, at_start: None });
        }
        if let Some([Some(_), Some(values)]) = faults {
            let has_index = access.element.iter().any(Int::has_index);
            errors.error(
                access.location,
                out_of_range(model, g, access, &values),
                if has_index { help } else { "subscripts count from 0" },
            );
        }
    }
}

fn holds(g: &Graph, condition: Id, values: &Values) -> bool {
    crate::budget::spend(1);
    let node = &g[condition];
    match node.op {
        Op::AtLeastZero => evaluate(&node.ints[0], values) >= 0,
        Op::IsZero => evaluate(&node.ints[0], values) == 0,
        Op::Not => !holds(g, node.args[0], values),
        Op::And => node.args.iter().all(|&arg| holds(g, arg, values)),
        Op::Or => node.args.iter().any(|&arg| holds(g, arg, values)),
        op => op == Op::Truth(true),
    }
}

fn out_of_range(model: &Model, g: &Graph, access: &Access, values: &Values) -> String {
    let (printer, Access { text, whole, noun, .. }) = (Printer::new(g, model), access);
    let at = |subscript: &Int| match subscript.is_fixed() && !subscript.can_be_tried() {
        true => printer.int(&subscript.substitute(values)),
        false => evaluate(subscript, values).to_string(),
    };
    let at = access.element.iter().map(at).collect::<Vec<_>>().join(", ");
    let reached =
        if *noun == "element" { format!("`{whole}[{at}]`") } else { format!("{noun} {at}") };
    let shape = match &access.sizes[..] {
        [len] if len.known().is_some() => counted(evaluate(len, values), noun),
        sizes => format!(
            "{} {noun}s",
            sizes.iter().map(|size| printer.int(size)).collect::<Vec<_>>().join(" by ")
        ),
    };
    let is_assumed = |(k, field): (usize, &Field)| {
        Some(format!(", with `{}` at {}", field.name, values.get(&key_of(FieldId(k)))?.known()?))
    };
    let assumed: String = model.fields.iter().enumerate().filter_map(is_assumed).collect();
    match reached.trim_matches('`') == text {
        true => format!("{reached} is out of range: `{whole}` has {shape}{assumed}"),
        false => format!(
            "`{text}` reaches {reached}, which is out of range: `{whole}` has {shape}{assumed}"
        ),
    }
}

/// Checks that the slots of each kind can be numbered.
pub fn check_counts(model: &Model, g: &mut Graph, system: &mut System, errors: &mut Diagnostics) {
    let len = |indices: &Vec<IndexId>| {
        indices.iter().fold(Int::from(1), |len, &index| len * g.binders.extent(index).1)
    };
    let reduction = |all: Vec<&Vec<IndexId>>| {
        all.into_iter().fold(Int::default(), |sum, indices| sum + len(indices))
    };
    let declared = Keyword::ALL.map(|keyword| {
        (
            format!("`{}` elements", keyword.text()),
            reduction(model.declared(keyword).map(|var| &model[var].indices).collect()),
        )
    });
    let others = [
        ("events".into(), reduction(model.events.iter().map(|event| &event.indices).collect())),
        ("flows".into(), reduction(system.flows.iter().map(|flow| &flow.indices).collect())),
        (
            "switches".into(),
            reduction(system.crossings.iter().map(|crossing| &crossing.indices).collect()),
        ),
    ];
    for (noun, count) in declared.into_iter().chain(others) {
        let (location, what) =
            (Span::call_site(), format!("this model has more than {MOST_ELEMENTS} {noun}"));
        match count.known() {
            Some(..=MOST_ELEMENTS) => {}
            Some(_) => drop(errors.error(location, what, "")),
            // Measuring a run checks this.
            None if !count.is_fixed() => {}
            None => {
                let fits = g.at_least_zero(-count + MOST_ELEMENTS);
                system.claims.push(Claim::of_sizes(g.not(fits), location.into(), what));
            }
        }
    }
}

pub fn check_equations(
    model: &Model,
    g: &mut Graph,
    errors: &mut Diagnostics,
    claims: &mut Vec<Claim>,
) {
    for state in model.declared(Keyword::State) {
        let own = model.equations.iter().filter(|equation| equation.state == state);
        let definitions: Vec<_> = own
            .map(|e| Definition { location: e.location, indices: &e.indices, element: &e.element })
            .collect();
        let name = &model[state].name;
        let pattern = ["", "[i]", "[r, c]"][model[state].sizes.len().min(2)];
        let help = match pattern {
            "" => format!(
                "add `der({name}) = ...;`, or declare it with `param` or `discrete` if it does not flow"
            ),
            _ => format!(
                "every element needs one `der({name}{pattern}) = ...;`, those at the ends too"
            ),
        };
        check_once(model, g, state, &definitions, ("equation", &help), errors, claims);
    }
}

/// Checks that each element of `var` has exactly one of the `definitions`.
pub fn check_once(
    model: &Model,
    g: &mut Graph,
    var: VarId,
    definitions: &[Definition],
    (noun, help): (&str, &str),
    errors: &mut Diagnostics,
    claims: &mut Vec<Claim>,
) {
    let variable = &model[var];
    if model.incomplete && !variable.sizes.is_empty() {
        return;
    }
    let element: Vec<_> = variable
        .sizes
        .iter()
        .map(|size| g.binders.fresh("element", 0.into(), size.clone()))
        .collect();
    let (mut cuts, mut sources, mut period) = (Vec::new(), Vec::new(), 1);
    for definition in definitions {
        let search =
            Search::invert(&mut g.binders, definition.indices, definition.element, &element);
        cuts.extend(
            search
                .ints()
                .filter(|int| int.indices().iter().all(|index| element.contains(index)))
                .cloned(),
        );
        for (subscript, &axis) in definition.element.iter().zip(&element) {
            let (least, greatest) = g.binders.interval(subscript);
            for (stride, _) in definition.indices.iter().filter_map(|&index| subscript.split(index))
            {
                period = common_period(period, &stride);
                cuts.push(least.clone() + stride - axis);
            }
            cuts.extend([least - axis, greatest - axis]);
        }
        sources.push((search, definition.location));
    }
    cuts.extend(
        definitions
            .iter()
            .flat_map(|definition| definition.element)
            .filter(|at| at.has_lookup())
            .cloned(),
    );
    let is_regular = sources.iter().all(|(search, _)| {
        search.ints().all(has_unit_steps)
            && !search.0.iter().any(|step| matches!(step, Step::Range(..)))
    });
    let (points, all) = points(&g.binders, &element, cuts, period, is_regular);
    let location = variable.location();
    let repeated_help = "remove one, or narrow the range of the loop";
    let check = Check::Once {
        sources: sources.clone(),
        missing: (
            location,
            format!("an element of `{}` has no {noun}\nhelp: {help}", variable.name),
        ),
        repeated: format!(
            "an element of `{}` has more than one {noun}\nhelp: {repeated_help}",
            variable.name
        ),
    };
    let rule = match variable.keyword {
        Keyword::State => "given exactly one equation for each element",
        _ => "given exactly one constraint for each element",
    };
    let at_start = Some((variable.name.clone(), rule));
    claims.extend(all.map(|points| Claim { points, check: check.clone(), at_start }));
    let Some(points) = points else { return };
    let ints = || points.ints().chain(sources.iter().flat_map(|(search, _)| search.ints()));
    if !ints().all(Int::is_known_but_for_indices) {
        claims.push(Claim { points: points.clone(), check, at_start: None });
    }
    let Some(trials) = trials(model, ints()) else { return };
    let [large, (missing, repeated)] = trials.map(|mut sizes| {
        let (mut missing, mut repeated) = (None, None);
        points.run(&mut sizes, &mut |values| {
            let mut found = Vec::new();
            for (number, (search, _)) in sources.iter().enumerate() {
                search.run(values, &mut |_| {
                    found.push(number);
                    (found.len() > 1).then_some(())
                });
            }
            let name = || {
                Printer::new(g, model).element(
                    var,
                    &element.iter().map(|axis| values[axis].clone()).collect::<Vec<_>>(),
                )
            };
            match found[..] {
                [] if missing.is_none() => missing = Some(name()),
                [first, second, ..] if repeated.is_none() => {
                    repeated = Some((name(), first, second))
                }
                _ => {}
            }
            None::<()>
        });
        (missing, repeated)
    });
    let (missing, repeated) = (large.0.and(missing), large.1.and(repeated));
    if let Some(name) = missing.filter(|_| !model.incomplete) {
        errors.error(location, format!("`{name}` has no {noun}"), help);
    }
    match repeated {
        Some((name, first, second)) if first == second => {
            let what = format!("the loop gives `{name}` more than one {noun}");
            errors.error(
                sources[first].1,
                what,
                "move it out of the loop, or use each index of the loop in a subscript",
            );
        }
        Some((name, first, second)) => {
            errors.error(
                sources[second].1,
                format!("`{name}` has a second {noun} here"),
                repeated_help,
            );
            errors.error(sources[first].1, format!("the first {noun} for `{name}` is here"), "");
        }
        None => {}
    }
}
