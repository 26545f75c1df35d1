//! Subscripts that count something else than their array does: edges for nodes, or the nodes of one end of a
//! graph for those of the other. They could be in range by chance, so they are refused when compiling.

use crate::ir::{Graph, Id, Int, Printer};
use crate::model::{Access, Model};

/// What is wrong with an access that is `reached` under a condition, and the help for that.
pub(super) fn of(
    model: &Model,
    g: &Graph,
    access: &Access,
    reached: Id,
) -> Option<(String, String)> {
    let (printer, Access { text, whole, noun, .. }) = (Printer::new(g, model), access);
    access.element.iter().zip(&access.sizes).find_map(|(at, size)| {
        // A test of the index shows that the author has thought about its range.
        if !at.has_index() || at.indices().iter().any(|index| g.free(reached).contains(index)) {
            return None;
        }
        let (name, count) = (printer.int(at), g.binders.interval(at).1 + 1);
        let counts_nodes = at.has_lookup() || model.fields.iter().flat_map(|field| field.nodes()).flatten().any(|nodes| *nodes == count);
        let has = |size: &Int| match *noun {
            "element" => format!("`{whole}` has {} elements", printer.int(size)),
            _ => format!("`{text}` takes {} {noun}", if *noun == "edge" { "an" } else { "a" }),
        };
        match (&model.graphs_of(&count)[..], &model.graphs_of(size)[..]) {
            ([graph, ..], wanted) if !wanted.contains(graph) => {
                let graph = &model[*graph].name;
                let help = format!("its nodes are `{graph}.from({name})` and `{graph}.to({name})`");
                Some((format!("`{name}` is an edge of `{graph}`, but {}", has(size)), help))
            }
            ([], [graph, ..]) if counts_nodes || !count.is_fixed() => {
                let graph = &model[*graph].name;
                let help = format!("the edges of a node are `{graph}.entering({name})` and `{graph}.leaving({name})`");
                Some((format!("`{name}` is no edge of `{graph}`, but {}", has(size)), help))
            }
            _ if at.has_lookup() && count.fields() != size.fields() => {
                let help = "in `graph g[N, M];`, `g.from(e)` is one of N nodes and `g.to(e)` one of M".into();
                Some((format!("`{name}` is one of {} nodes, but {}", printer.int(&count), has(size)), help))
            }
            _ => None,
        }
    })
}
