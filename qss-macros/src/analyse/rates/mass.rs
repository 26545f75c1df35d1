//! A group of equations `M x' = f`, and how it is solved.
//!
//! With a regular `M`, each `der` gets an equation. With a singular one, only sums of states have
//! derivatives, as the charge of a capacitor between two nodes has. Those sums become hidden states, the
//! states in them become algebraic unknowns, and the rows that are left over become constraints.

use super::{Solver, rates, state_of};
use crate::analyse::matching::unknown_of;
use crate::analyse::sample::{Number, Sample, clear_column, eliminate};
use crate::calculus;
use crate::ir::{Graph, Id, IndexId, Int, Kind, Op, Printer, VarId};
use crate::model::{Constraint, Equation, Model, Requirement, Statement, Variable};
use crate::syntax::Keyword;

/// A fixed matrix up to this size is inverted once. Any other is a block of constraints.
const LARGEST_INVERTED: usize = 8;
/// Below this condition number, the rounding of a product with the inverse does no harm.
const BENIGN: f64 = 1e3;
const REGULAR: &str = "solvable for its `der`s, but their factors make it singular";

pub(super) struct Mass {
    pub rows: Vec<Constraint>,
    /// The `der`s, and their factors row by row.
    pub columns: Vec<Id>,
    matrix: Vec<Vec<Id>>,
    /// The row and the column of each pivot.
    pivots: Vec<(usize, usize)>,
    /// For each of two samples: the matrix with the identity beside it, after elimination.
    reduced: [Vec<Vec<Number>>; 2],
}

impl Mass {
    pub fn new(model: &Model, g: &mut Graph, rows: Vec<Constraint>) -> Self {
        let mut columns: Vec<_> = rows.iter().flat_map(|row| rates(g, row.value)).collect();
        columns.sort_unstable();
        columns.dedup();
        // `left = right` is kept as `right - left`, and `der`s mostly stand on the left.
        let factors = |row: &Constraint| {
            let value = g.neg(row.value);
            calculus::by_leaves(g, &[value], &columns)
        };
        let matrix: Vec<_> = rows.iter().map(factors).collect();
        let mut reduced = [0, 1].map(|seed| {
            let mut sample = Sample::new(model, seed);
            let widened = |(at, row): (usize, &Vec<Id>)| {
                let identity = (0..rows.len()).map(|k| f64::from(k == at).into());
                row.iter().map(|&entry| sample.of(g, entry)).chain(identity).collect()
            };
            matrix.iter().enumerate().map(widened).collect::<Vec<_>>()
        });
        let pivots = eliminate(&mut reduced[0], columns.len());
        pivots.iter().for_each(|&pivot| clear_column(&mut reduced[1], pivot));
        Self { rows, columns, matrix, pivots, reduced }
    }

    /// Whether it determines each of its `der`s.
    pub fn is_regular(&self) -> bool {
        self.pivots.len() == self.columns.len()
    }

    /// Whether each `der` moves with all the loops around, and with no sum.
    pub fn is_per_pass(&self, g: &Graph) -> bool {
        let indices = &self.rows[0].indices;
        let moves = |free: &[IndexId]| {
            free.len() == indices.len() && free.iter().all(|index| indices.contains(index))
        };
        self.columns.iter().all(|&rate| moves(g.free(rate)))
    }

    /// An entry after elimination, if it does not depend on the sample.
    fn constant(&self, row: usize, column: usize) -> Option<f64> {
        /// The small fractions are the multiples of one over this.
        const DENOMINATOR: f64 = 2520.0;
        let [a, b] = self.reduced.each_ref().map(|rows| rows[row][column].value);
        let (is_near, fraction) = (
            |other: f64| (a - other).abs() <= 1e-13 * a.abs(),
            (a * DENOMINATOR).round() / DENOMINATOR,
        );
        is_near(b).then_some(if is_near(fraction) { fraction } else { a })
    }

    /// The factor of the row `from` in a row after elimination, likewise.
    fn share(&self, row: usize, from: usize) -> Option<f64> {
        self.constant(row, self.columns.len() + from)
    }

    /// The entries of a row in the columns of the pivots.
    fn at_pivots(&self, row: usize) -> impl Iterator<Item = Id> {
        self.pivots.iter().map(move |&(_, column)| self.matrix[row][column])
    }

    /// The square matrix of the rows and columns of the pivots.
    fn core(&self) -> Vec<Id> {
        self.pivots.iter().flat_map(|&(row, _)| self.at_pivots(row)).collect()
    }
}

fn dot(g: &mut Graph, factors: impl IntoIterator<Item = Id>, values: &[Id]) -> Id {
    let terms: Vec<_> =
        factors.into_iter().zip(values).map(|(factor, &value)| g.mul(factor, value)).collect();
    g.sum_of(terms)
}

/// The solution for a `matrix` that is fixed during a run, by elimination and then substitution. Its rounding lies
/// along the fast modes, where that of a product with the inverse would shake the slow ones.
fn in_stages(g: &mut Graph, matrix: &[Id], right: &[Id]) -> Vec<Id> {
    let size = right.len();
    let widened = |(at, row): (usize, &[Id])| {
        Vec::from_iter(row.iter().copied().chain((0..size).map(|k| g.number(f64::from(k == at)))))
    };
    let mut rows = Vec::from_iter(matrix.chunks(size).enumerate().map(widened));
    for (k, below) in (0..size).flat_map(|k| (k + 1..size).map(move |below| (k, below))) {
        if g.is_zero(rows[below][k]) {
            continue;
        }
        // The params choose the pivot.
        let [own, other] = [k, below].map(|row| g.abs(rows[row][k]));
        let swaps = g.less(own, other);
        let [top, rest] = [(below, k), (k, below)].map(|(then, otherwise)| {
            let pairs = rows[then].iter().zip(&rows[otherwise]);
            Vec::from_iter(pairs.map(|(&then, &otherwise)| g.select(swaps, then, otherwise)))
        });
        let (zero, ratio) = (g.zero(), g.div(rest[k], top[k]));
        let is_needed = g.less(zero, other);
        let factor = g.select(is_needed, ratio, zero);
        for (column, (&top, &rest)) in top.iter().zip(&rest).enumerate().skip(k + 1) {
            let taken = g.mul(factor, top);
            rows[below][column] = g.sub(rest, taken);
        }
        rows[k] = top;
    }
    let mut solution = vec![g.zero(); size];
    for (k, row) in rows.iter().enumerate().rev() {
        let given = dot(g, row[size..].iter().copied(), right);
        let taken = dot(g, row[k + 1..size].iter().copied(), &solution[k + 1..]);
        let rest = g.sub(given, taken);
        solution[k] = g.div(rest, row[k]);
    }
    solution
}

impl Solver<'_> {
    pub(super) fn solve_group(&mut self, mass: &Mass) {
        let without_rates = |row: &Constraint| {
            self.g.rewrite(row.value, |g, id, _| state_of(g, id).map(|_| g.zero()))
        };
        let right: Vec<_> = mass.rows.iter().map(without_rates).collect();
        let varies = !mass.core().iter().all(|&entry| self.g.is_static(entry));
        let slopes = self.slopes(mass, &right, varies);
        for (at, row) in mass
            .rows
            .iter()
            .enumerate()
            .filter(|&(at, _)| mass.pivots.iter().all(|&(row, _)| row != at))
        {
            let shares: Option<Vec<_>> =
                (0..right.len()).map(|from| Some(self.g.number(mass.share(at, from)?))).collect();
            let value = shares.map(|shares| dot(self.g, shares, &right)).unwrap_or_else(|| {
                let taken = dot(self.g, mass.at_pivots(at), &slopes);
                self.g.sub(right[at], taken)
            });
            self.model.constraints.push(Constraint { value, ..row.clone() });
        }
        let free: Vec<_> = (0..mass.columns.len())
            .filter(|&at| mass.pivots.iter().all(|&(_, column)| column != at))
            .collect();
        self.freed.extend(free.iter().filter_map(|&column| state_of(self.g, mass.columns[column])));
        for (at, (&(row, column), value)) in mass.pivots.iter().zip(slopes).enumerate() {
            let (rate, one) = (mass.columns[column], self.g.number(1.0));
            let mut terms = vec![(one, rate)];
            terms.extend(
                free.iter().map(|&other| (self.coupling(mass, at, other), mass.columns[other])),
            );
            terms.retain(|&(factor, _)| !self.g.is_zero(factor));
            let Constraint { location, indices, .. } = mass.rows[row].clone();
            let Some(state) = state_of(self.g, rate) else { continue };
            let mut equation =
                Equation { location, indices, state, element: self.g[rate].ints.clone(), value };
            if terms.len() > 1 {
                self.freed.push(state);
                self.integrate_sum(&mut equation, &terms);
            }
            self.model.variables[equation.state.0].has_mass |= varies;
            self.model.equations.push(equation);
        }
    }

    /// The solution for the pivots, with the other `der`s at zero.
    fn slopes(&mut self, mass: &Mass, right: &[Id], varies: bool) -> Vec<Id> {
        let (core, rank) = (mass.core(), mass.pivots.len());
        let right: Vec<_> = mass.pivots.iter().map(|&(row, _)| right[row]).collect();
        if rank > 1 && (varies || rank > LARGEST_INVERTED) {
            let unknown = |&(_, column): &(usize, usize)| {
                let (name, guess) = (
                    Printer::new(self.g, self.model).expression(mass.columns[column]),
                    self.g.zero(),
                );
                let (var, leaf) =
                    self.hidden(Keyword::Algebraic, name, &mass.rows[0].indices, guess);
                self.model.variables[var.0].has_mass = true;
                leaf
            };
            let unknowns: Vec<_> = mass.pivots.iter().map(unknown).collect();
            for (&(row, _), right) in mass.pivots.iter().zip(right) {
                let left = dot(self.g, mass.at_pivots(row), &unknowns);
                self.model
                    .constraints
                    .push(Constraint { value: self.g.sub(right, left), ..mass.rows[row].clone() });
            }
            return unknowns;
        }
        let g = &mut *self.g;
        let mut inverse = vec![Vec::new(); rank];
        for (at, &(from, _)) in mass.pivots.iter().enumerate() {
            let unit: Vec<_> = (0..rank).map(|k| g.number(f64::from(k == at))).collect();
            for ((entries, entry), &(row, _)) in
                inverse.iter_mut().zip(g.solve(&core, &unit)).zip(&mass.pivots)
            {
                entries.push(mass.share(row, from).map_or(entry, |share| g.number(share)));
            }
        }
        let sizes: Vec<_> = inverse.concat().into_iter().map(|entry| g.abs(entry)).collect();
        let (size, limit) = (g.sum_of(sizes), g.number(f64::MAX));
        let holds = g.less(size, limit);
        if !varies && g.value(size).is_none() {
            let Constraint { indices, text: name, .. } = mass.rows[0].clone();
            self.model.requirements.push(Requirement { holds, indices, name, rule: REGULAR });
        }
        let largest =
            core.iter().try_fold(0.0, |most: f64, &entry| Some(most.max(g.value(entry)?.abs())));
        let is_benign = largest.zip(g.value(size)).is_some_and(|(a, b)| a * b < BENIGN);
        match core[..] {
            [factor] => vec![g.div(right[0], factor)],
            _ if is_benign => inverse.into_iter().map(|row| dot(g, row, &right)).collect(),
            _ => in_stages(g, &core, &right),
        }
    }

    /// The factor of the state of a free `column` in the sum of the pivot `at`.
    fn coupling(&mut self, mass: &Mass, at: usize, column: usize) -> Id {
        if let Some(factor) = mass.constant(mass.pivots[at].0, column) {
            return self.g.number(factor);
        }
        let entries: Vec<_> =
            mass.pivots.iter().map(|&(row, _)| mass.matrix[row][column]).collect();
        let factor = self.g.solve(&mass.core(), &entries)[at];
        if self.g.is_static(factor) {
            return factor;
        }
        self.errors.error(
            mass.rows[mass.pivots[at].0].location,
            "the mass matrix is singular, and the ratios of its factors change during a run",
            "give the quantity that is integrated a state of its own, such as a charge, and make the others `algebraic`",
        );
        self.g.zero()
    }

    /// A new variable with an element for each pass of some loops, and that element.
    fn hidden(
        &mut self,
        keyword: Keyword,
        name: String,
        loops: &[IndexId],
        value: Id,
    ) -> (VarId, Id) {
        let (g, var) = (&mut *self.g, VarId(self.model.variables.len()));
        let (starts, sizes): (Vec<_>, Vec<_>) =
            loops.iter().map(|&index| g.binders.extent(index)).unzip();
        let indices: Vec<_> =
            sizes.iter().map(|size| g.binders.fresh("pass", 0.into(), size.clone())).collect();
        let passes = loops
            .iter()
            .zip(&indices)
            .zip(&starts)
            .map(|((&index, &own), start)| (index, start.clone() + own));
        let value = g.substitute(value, &passes.collect());
        let variable = Variable::hidden(name, keyword, (sizes, indices), value);
        let element: Vec<_> =
            loops.iter().zip(starts).map(|(&index, start)| Int::from(index) - start).collect();
        let leaf = g.make(
            variable.kind().map_or(Op::Invalid, |kind| Op::Variable(kind, var)),
            &[],
            &element,
        );
        self.model.variables.push(variable);
        (var, leaf)
    }

    /// Makes an equation that of a hidden state, which is a sum of states. Each of its `terms` is a
    /// factor and a `der`.
    fn integrate_sum(&mut self, equation: &mut Equation, terms: &[(Id, Id)]) {
        let (mut states, mut starts) = (Vec::new(), Vec::new());
        for &(_, rate) in terms {
            let (Some(state), element) = (state_of(self.g, rate), self.g[rate].ints.clone()) else {
                continue;
            };
            states.push(self.g.make(Op::Variable(Kind::State, state), &[], &element));
            let at = self.model[state].indices.iter().copied().zip(element).collect();
            starts.push(self.g.substitute(self.model[state].value, &at));
        }
        let [sum, start] = [states, starts]
            .map(|values| dot(self.g, terms.iter().map(|&(factor, _)| factor), &values));
        let name = Printer::new(self.g, self.model).expression(sum);
        let (state, leaf) = self.hidden(Keyword::State, name.clone(), &equation.indices, start);
        (equation.state, equation.element) = (state, self.g[leaf].ints.clone());
        let (location, indices, value) =
            (equation.location, equation.indices.clone(), self.g.sub(sum, leaf));
        self.model.constraints.push(Constraint {
            location,
            text: format!("the integral of der({name})"),
            indices,
            value,
        });
    }

    /// Turns the states that have been freed into algebraic unknowns.
    pub(super) fn reduce(&mut self) {
        let (freed, one) = (std::mem::take(&mut self.freed), self.g.number(1.0));
        if freed.is_empty() {
            return;
        }
        // An array is of one kind, so its other elements follow hidden states too.
        for mut equation in std::mem::take(&mut self.model.equations) {
            if freed.contains(&equation.state) {
                let rate = self.g.make(Op::Rate(equation.state), &[], &equation.element);
                self.integrate_sum(&mut equation, &[(one, rate)]);
            }
            self.model.equations.push(equation);
        }
        freed.iter().for_each(|state| self.model.variables[state.0].keyword = Keyword::Algebraic);
        for root in self.model.expressions() {
            *root = self.g.rewrite(*root, |_, _, node| {
                if let Op::Variable(kind, var) = &mut node.op
                    && freed.contains(var)
                {
                    *kind = Kind::Algebraic;
                }
                None
            });
        }
        for event in &self.model.events {
            Statement::walk(&event.body, &mut |statement| {
                if let Statement::Assign(var, ..) = statement
                    && freed.contains(var)
                {
                    let what = format!(
                        "a handler writes to `{}`, which a singular mass matrix ties to others",
                        self.model[*var].name
                    );
                    let help = "give what is to jump a state of its own, such as the voltage across a capacitor";
                    self.errors.error(self.model[*var].location(), what, help);
                }
            });
        }
        self.check_index();
    }

    /// Checks that the constraints are independent in the unknowns. Their structure alone does not show that
    /// `a - b` cannot be given twice.
    fn check_index(&mut self) {
        let (model, g) = (&*self.model, &mut *self.g);
        let roots: Vec<_> = model.constraints.iter().map(|constraint| constraint.value).collect();
        let unknowns: Vec<_> =
            g.reachable(&roots).into_iter().filter(|&id| unknown_of(g, id).is_some()).collect();
        let (mut sample, mut rows) = (Sample::new(model, 0), Vec::new());
        for &root in &roots {
            let (read, mut row) = (g.reachable(&[root]), vec![Number::from(0.0); unknowns.len()]);
            for (entry, &unknown) in
                row.iter_mut().zip(&unknowns).filter(|(_, unknown)| read.contains(unknown))
            {
                let slope = calculus::by_leaf(g, root, unknown);
                *entry = sample.of(g, slope);
            }
            rows.push(row);
        }
        let pivots = eliminate(&mut rows, unknowns.len());
        if let Some(spare) = (0..roots.len()).find(|&at| pivots.iter().all(|&(row, _)| row != at)) {
            self.errors.error(
                model.constraints[spare].location,
                "the system has an index above 1: its mass matrix is singular, and what is left of this equation fixes no unknown",
                "differentiate a constraint by hand; in a circuit, look for a loop of capacitors and voltage sources",
            );
        }
    }
}
