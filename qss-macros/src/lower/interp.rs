//! `interp`: a short list as branches, and a table or a long list as one staircase.

use super::{Global, Lowerer};
use crate::ir::{Id, Op, Stair, TableId};
use crate::model::{Points, Table};
use crate::syntax::{Expr, Form, text};

/// A list of more numbers than this is kept as a table.
const LONGEST_BRANCHED: usize = 8;

impl Lowerer<'_> {
    pub(super) fn interp(&mut self, expr: &Expr, arguments: &[Expr]) -> Id {
        const HELP: &str =
            "write `interp(x, [x0, x1, ...], [y0, y1, ...])`, or `interp(x, w)` with a `table w;`";
        if let [x, Expr { form: Form::Name(name), .. }] = arguments {
            match self.global(name) {
                Some(Global::Table(table)) => {
                    let x = self.real(x);
                    return self.along_table(expr, x, table);
                }
                None if self.lost.contains(&text(name)) => return self.graph.leaf(Op::Invalid),
                _ => {}
            }
        }
        let [x, points @ Expr { form: Form::List(xs), .. }, Expr { form: Form::List(ys), .. }] =
            arguments
        else {
            return self.wrong(
                expr.location,
                "`interp` takes a value, and two lists or a table",
                HELP,
            );
        };
        if xs.len() != ys.len() || xs.is_empty() {
            let what = format!("the lists of `interp` have {} and {} entries", xs.len(), ys.len());
            return self.wrong(expr.location, what, "give both the same number, at least one");
        }
        let x = self.real(x);
        let [xs, ys] =
            [xs, ys].map(|list| list.iter().map(|entry| self.real(entry)).collect::<Vec<_>>());
        if xs.iter().any(|&point| !self.graph.is_static(point)) {
            return self.wrong(
                points.location,
                "the points of `interp` must be fixed during a run",
                "use numbers and params",
            );
        }
        let rising: Vec<_> = xs.windows(2).map(|pair| self.graph.less(pair[0], pair[1])).collect();
        let holds = self.graph.all(rising);
        self.require(
            holds,
            points,
            points.to_string(),
            "increasing, as the points of `interp`, in which a step is two that lie a little apart",
        );
        if self.graph[holds].op == Op::Truth(false) {
            return self.graph.zero();
        }
        // A constant is folded through branches.
        let suits_table = self.graph.value(x).is_none();
        match suits_table.then(|| self.listed_table([&xs, &ys])).flatten() {
            Some(table) => self.along_table(expr, x, table),
            None => self.pieces(expr, x, &xs, &ys, 0..xs.len() + 1),
        }
    }

    /// Finds the piece by bisection, so that few comparisons are awake. Piece k ends at `xs[k]`.
    fn pieces(
        &mut self,
        expr: &Expr,
        x: Id,
        xs: &[Id],
        ys: &[Id],
        pieces: std::ops::Range<usize>,
    ) -> Id {
        let (first, middle) = (pieces.start, pieces.start + pieces.len() / 2);
        if pieces.len() > 1 {
            let below = self.pieces(expr, x, xs, ys, first..middle);
            let above = self.pieces(expr, x, xs, ys, middle..pieces.end);
            return self.kink(expr, [x, xs[middle - 1]], below, above);
        }
        if first == 0 || first == xs.len() {
            return ys[first.saturating_sub(1)];
        }
        let graph = &mut self.graph;
        let (rise, run) =
            (graph.sub(ys[first], ys[first - 1]), graph.sub(xs[first], xs[first - 1]));
        let (slope, along) = (graph.div(rise, run), graph.sub(x, xs[first - 1]));
        let gained = graph.mul(slope, along);
        graph.add(ys[first - 1], gained)
    }

    /// A list as a table, if it is long and has only numbers.
    fn listed_table(&mut self, lists: [&[Id]; 2]) -> Option<TableId> {
        let [xs, ys] = lists
            .map(|list| list.iter().map(|&id| self.graph.value(id)).collect::<Option<Vec<_>>>());
        let points = [xs.filter(|xs| xs.len() > LONGEST_BRANCHED)?, ys?];
        let tables = &mut self.model.tables;
        let same = tables
            .iter()
            .position(|table| matches!(&table.points, Points::Listed(other) if *other == points));
        Some(TableId(same.unwrap_or_else(|| {
            tables.push(Table { name: "list".into(), points: Points::Listed(points) });
            tables.len() - 1
        })))
    }

    fn along_table(&mut self, expr: &Expr, x: Id, table: TableId) -> Id {
        let piece = self.stair(expr, Stair::Knots(table), x);
        let g = &mut self.graph;
        let [start, value, slope] = [0, 1, 2].map(|k| g.make(Op::Line(table, k), &[piece], &[]));
        let along = g.sub(x, start);
        let gained = g.mul(slope, along);
        g.add(value, gained)
    }
}
