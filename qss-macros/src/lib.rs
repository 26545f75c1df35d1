//! The compiler behind `qss_model!`. Depend on `qss-runtime`, which exports the macro.
//!
//! | Stage | Module | Gives |
//! |---|---|---|
//! | parse | `syntax` | the items as written |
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
#[cfg(test)]
mod fuzz;
mod ir;
mod lower;
mod model;
#[cfg(test)]
mod snapshot;
mod syntax;

use proc_macro2::{TokenStream, TokenTree};

use diagnostic::Diagnostics;
use syntax::Source;

/// Compiles models. The input is the path of the runtime, a semicolon and the user's tokens.
#[doc(hidden)]
#[proc_macro]
pub fn compile(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(input.into()).into()
}

fn expand(input: TokenStream) -> TokenStream {
    let mut tokens = input.into_iter();
    let is_end = |token: &TokenTree| matches!(token, TokenTree::Punct(p) if p.as_char() == ';');
    let runtime: TokenStream = tokens.by_ref().take_while(|token| !is_end(token)).collect();

    let mut errors = Diagnostics::default();
    let mut output = TokenStream::new();
    for source in syntax::parse(tokens.collect(), &mut errors) {
        output.extend(compile_model(&runtime, &source, &mut errors));
    }
    output.extend(errors.into_tokens());
    output
}

fn compile_model(runtime: &TokenStream, source: &Source, errors: &mut Diagnostics) -> TokenStream {
    let mut lowered = None;
    let code = budget::within(|| {
        let (model, graph) = lowered.insert(lower::lower(source, errors));
        let Some(system) = analyse::analyse(model, graph, errors) else {
            return emit::stub(runtime, source, model, graph);
        };
        let derived = differentiate::differentiate(model, &system, graph);
        let description = describe::describe(source, model, (&system, &derived), graph);
        emit::emit(runtime, source, model, (&system, &derived), graph, &description)
    });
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
