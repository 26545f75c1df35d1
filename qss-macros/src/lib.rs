//! The compiler behind `qss_model!`. Depend on `qss-runtime`, which exports the macro.
//!
//! | Stage | Module | Gives |
//! |---|---|---|
//! | parse | `syntax` | the items as written |
//! | resolve | `lower` | declarations, and equations in one graph of expressions (`ir`) |
//! | analyse | `analyse` | proofs of bounds and coverage, blocks of constraints, watches, incidence |
//! | differentiate | `calculus` | Jacobian entries and Taylor coefficients, in the same graph |
//! | emit | `emit` | the parameter struct, its handles and the runtime's model trait |

mod analyse;
mod calculus;
mod diagnostic;
mod emit;
mod ir;
mod lower;
mod model;
mod syntax;

use proc_macro2::{TokenStream, TokenTree};

use diagnostic::Diagnostics;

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
        let (mut model, mut graph) = lower::lower(&source, &mut errors);
        let system = analyse::analyse(&mut model, &mut graph, &mut errors);
        output.extend(emit::emit(&runtime, &source, &model, system, &mut graph, &mut errors));
    }
    output.extend(errors.into_tokens());
    output
}
