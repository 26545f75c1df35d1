//! Making one function of pieces of code that differ only in their numbers.
//!
//! A model with hundreds of scalar equations has few forms of them, and rustc's time goes by the code.

use proc_macro2::{Group, Ident, Literal, TokenStream, TokenTree};
use quote::{format_ident, quote};
use rustc_hash::FxHashMap;

/// The types of the literals that may differ, which are written as their suffixes.
const TYPES: [&str; 4] = ["usize", "isize", "f64", "f32"];

/// Code that reads the numbers in which its members differ from a tuple `__own`.
pub struct Shared {
    pub code: TokenStream,
    pub types: Vec<Ident>,
    /// The position of each piece that it stands for, and the numbers of that.
    pub members: Vec<(usize, Vec<Literal>)>,
}

/// A piece of code without its numbers and the names of its variables.
#[derive(Default)]
struct Form {
    text: String,
    variables: FxHashMap<String, usize>,
    numbers: Vec<(Literal, String)>,
}

fn type_of(literal: &str) -> Option<&'static str> {
    TYPES.into_iter().find(|suffix| literal.ends_with(suffix))
}

impl Form {
    fn read(&mut self, code: TokenStream) {
        for token in code {
            match token {
                TokenTree::Group(group) => {
                    self.text += ["(", "{", "[", "<"][group.delimiter() as usize];
                    self.read(group.stream());
                    self.text.push(')');
                }
                TokenTree::Ident(name) => {
                    let (name, next) = (name.to_string(), self.variables.len());
                    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
                    let is_variable = stem.len() < name.len()
                        && stem.starts_with("__")
                        && (stem.ends_with('_') || stem == "__i");
                    self.text += &if is_variable {
                        self.variables.entry(name).or_insert(next).to_string()
                    } else {
                        name
                    };
                    self.text.push(' ');
                }
                TokenTree::Punct(punct) => self.text.push(punct.as_char()),
                TokenTree::Literal(literal) => {
                    let text = literal.to_string();
                    self.text.push('#');
                    self.text += type_of(&text).unwrap_or(&text);
                    self.numbers.extend(type_of(&text).map(|_| (literal, text.clone())));
                }
            }
        }
    }
}

/// Groups the pieces that are not empty by their form.
pub fn share(pieces: Vec<TokenStream>) -> Vec<Shared> {
    let (mut groups, mut known) = (Vec::<Vec<(usize, Form)>>::new(), FxHashMap::default());
    for (position, piece) in pieces.iter().enumerate().filter(|(_, piece)| !piece.is_empty()) {
        let mut form = Form::default();
        form.read(piece.clone());
        let group = *known.entry(std::mem::take(&mut form.text)).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push((position, form));
    }
    let merge = |group: Vec<(usize, Form)>| {
        let (first, model) = (group[0].0, &group[0].1.numbers);
        let differs = |&k: &usize| group.iter().any(|(_, form)| form.numbers[k].1 != model[k].1);
        let holes: Vec<_> = (0..model.len()).filter(differs).collect();
        let own = |form: &Form| holes.iter().map(|&k| form.numbers[k].0.clone()).collect();
        Shared {
            code: if holes.is_empty() {
                pieces[first].clone()
            } else {
                with_holes(pieces[first].clone(), &holes, &mut 0)
            },
            types: holes
                .iter()
                .filter_map(|&k| type_of(&model[k].1))
                .map(|name| format_ident!("{name}"))
                .collect(),
            members: group.iter().map(|(position, form)| (*position, own(form))).collect(),
        }
    };
    groups.into_iter().map(merge).collect()
}

/// `code` with the numbers at `holes` read from `__own`. `passed` counts its numbers.
fn with_holes(code: TokenStream, holes: &[usize], passed: &mut usize) -> TokenStream {
    let replace = |token: TokenTree| match token {
        TokenTree::Group(group) => TokenTree::from(Group::new(
            group.delimiter(),
            with_holes(group.stream(), holes, passed),
        )),
        TokenTree::Literal(ref literal) if type_of(&literal.to_string()).is_some() => {
            *passed += 1;
            match holes.binary_search(&(*passed - 1)).map(syn::Index::from) {
                Ok(field) => {
                    Group::new(proc_macro2::Delimiter::Parenthesis, quote!(__own.#field)).into()
                }
                Err(_) => token,
            }
        }
        _ => token,
    };
    code.into_iter().map(replace).collect()
}
