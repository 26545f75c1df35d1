//! The compiler behind `qss_model!`. Depend on `qss-runtime`, which exports the macro.
//!
//! | Stage | Module | Gives |
//! |---|---|---|
//! | parse | `syntax` | the items as written |
//! | flatten | `flatten` | the same with its parts written out |
//! | resolve | `lower` | declarations, and equations in one graph of expressions (`ir`) |
//! | analyse | `analyse` | proofs of bounds and coverage, blocks of constraints, zero crossings, incidence |
//! | differentiate | `differentiate` | all that is computed at run time, by the rules of `calculus` |
//! | emit | `emit` | the parameter struct, its handles and the runtime's traits; it only reads |

mod analyse;
mod budget;
mod calculus;
mod describe;
mod diagnostic;
mod differentiate;
mod emit;
mod flatten;
#[cfg(test)]
mod fuzz;
mod ir;
mod limits;
mod lower;
mod model;
#[cfg(test)]
mod snapshot;
mod syntax;
mod vocabulary;

use proc_macro2::{TokenStream, TokenTree};

use diagnostic::Diagnostics;
use flatten::Library;
use syntax::Source;

/// Compiles models. The input is the path of the runtime, a semicolon and the user's tokens.
#[doc(hidden)]
#[proc_macro]
pub fn compile(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(input.into()).into()
}

#[doc(hidden)]
#[proc_macro]
pub fn limits(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    limits::items().into()
}

fn expand(input: TokenStream) -> TokenStream {
    let mut tokens = input.into_iter();
    let is_end = |token: &TokenTree| matches!(token, TokenTree::Punct(p) if p.as_char() == ';');
    let runtime: TokenStream = tokens.by_ref().take_while(|token| !is_end(token)).collect();

    let mut errors = Diagnostics::default();
    let mut output = TokenStream::new();
    let sources = syntax::parse(tokens.collect(), &mut errors);
    let mut library = Library::new(&sources);
    for at in library.order() {
        output.extend(compile_model(&runtime, &sources[at], &mut library, &mut errors));
    }
    output.extend(errors.into_tokens());
    output
}

fn compile_model(
    runtime: &TokenStream,
    source: &Source,
    library: &mut Library,
    errors: &mut Diagnostics,
) -> TokenStream {
    let (mut flat, mut lowered, before) = (None, None, errors.count());
    let code = budget::within(|| {
        let source = &*flat.insert(library.flatten(source, errors));
        let (model, graph) = lowered.insert(lower::lower(source, errors));
        let Some(system) = analyse::analyse(model, graph, errors) else {
            return emit::stub(runtime, source, model, graph);
        };
        let derived = differentiate::differentiate(model, &system, graph);
        let description = describe::describe(source, model, (&system, &derived), graph);
        emit::emit(runtime, source, model, (&system, &derived), graph, &description)
    });
    let is_sound = code.is_ok() && errors.count() == before;
    library
        .keep(source, flat.filter(|flat| is_sound && flat.lost.is_empty()).map(|flat| flat.items));
    code.unwrap_or_else(|budget::Exhausted| {
        errors.error(
            source.name.span(),
            "this model and its derivatives are too large to compile",
            "use arrays and loops for what repeats, and shorten long chains of `let`s, branches or constraints and long tables",
        );
        let stub = |(model, graph)| emit::stub(runtime, source, &model, &graph);
        lowered.map(stub).unwrap_or_default()
    })
}
