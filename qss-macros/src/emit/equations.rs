//! Right-hand doubts, blocks of constraints, and the values that the host reads.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::integers::{search, unsigned};
use super::layout::{Dispatch, Family, choose};
use super::quotients::Owner;
use crate::analyse::search::Search;
use crate::analyse::{Divisors, Feedback, Form, Reader, Signal, Terms, leaves};
use crate::calculus::{self, MOST_TERMS, Reading, Series};
use crate::ir::{Class, Depends, Graph, Id, IndexId, Int, Op, TotalId};
use crate::model::Statement;
use crate::syntax::Keyword;

pub const ORDERS: [usize; 3] = [1, 2, 3];

/// A model is small if it has at most this many states, and operations in its right-hand doubts.
const SMALL: (i64, usize) = (4, 400);

/// The runtime's summary of some series, for each order.
pub fn extents<'a>(all: impl Iterator<Item = &'a [Series; 3]> + Clone) -> TokenStream {
    let extents = [0, 1, 2].map(|k| {
        let terms = all.clone().map(|series| series[k].terms.len()).max().unwrap_or(1);
        let open = all.clone().any(|series| series[k].drift.is_some());
        quote!(__rt::Extent { terms: #terms, open: #open })
    });
    quote!([#(#extents),*])
}

/// Picks code by the order of the method. Orders with equal `variants` share it.
pub fn by_order<T: PartialEq>(
    variants: &[T; 3],
    mut code: impl FnMut(&T) -> TokenStream,
) -> TokenStream {
    let mut chosen = code(&variants[2]);
    for order in [2_usize, 1].into_iter().filter(|&order| variants[order - 1] != variants[order]) {
        let lower = code(&variants[order - 1]);
        chosen = quote!(if __V::ORDER <= #order { #lower } else { #chosen });
    }
    chosen
}

/// The nodes of a series, in the order that [`series_of`] takes their terms.
pub fn parts(series: &Series) -> Vec<Id> {
    series.terms.iter().chain(series.drift.iter().flatten()).copied().collect()
}

/// Builds a series from the next of `terms`.
pub fn series_of(series: &Series, terms: &mut impl Iterator<Item = TokenStream>) -> TokenStream {
    let coefficients: Vec<_> = terms.take(series.terms.len()).collect();
    match series.drift {
        Some(_) => {
            let drift = terms.take(3);
            quote!(__rt::Series::open([#(#coefficients),*], [#(#drift),*]))
        }
        None => quote!(__rt::Series::closed([#(#coefficients),*])),
    }
}

impl Emitter<'_> {
    /// How variables, unknowns and totals are read at each order, by equations or else by events.
    pub(super) fn readings(&mut self, is_quantized: bool) -> [Reading; 3] {
        ORDERS.map(|order| {
            let mut reading =
                if is_quantized { Reading::quantized(order) } else { Reading::exact(order) };
            for block in &self.system.blocks {
                for (&unknown, &solution) in block.unknowns.iter().zip(&block.watched) {
                    let degree =
                        self.expander(reading.clone()).degree(solution).unwrap_or(3).min(3);
                    if let Op::Variable(_, var) = self.g[unknown].op {
                        let most = reading.held.entry(var).or_default();
                        *most = degree.max(*most);
                    }
                }
            }
            for (number, total) in self.system.totals.iter().enumerate() {
                let degree = self.expander(reading.clone()).degree(total.terms);
                reading.totals.extend(degree.map(|degree| (TotalId(number), degree)));
            }
            reading
        })
    }

    /// The leaves of the totals.
    pub(super) fn totals(&mut self) -> TokenStream {
        let (readings, mut arms, mut most) =
            ([self.readings(false), self.readings(true)], Vec::new(), [1_usize; 3]);
        for (total, family) in self.system.totals.iter().zip(self.layout.totals.clone()) {
            let variants = [0, 1, 2].map(|k| {
                let mut expander =
                    self.expander(readings[usize::from(total.is_quantized)][k].clone());
                let mut entries = expander.series(total.terms, 0).terms;
                most[k] = most[k].max(entries.len());
                entries.resize(MOST_TERMS, expander.g.zero());
                entries.extend([expander.radius(total.terms), expander.rounding(total.terms)]);
                entries
            });
            let body = by_order(&variants, |entries| {
                let (statements, terms) = self.code(entries, Type::Wide);
                quote!(#statements [#(#terms),*])
            });
            let decode = family.decode(&[total.leaf]);
            arms.push((family, quote!(#decode #body)));
        }
        let trees = self.layout.totals.iter().zip(&self.system.totals).map(|(family, total)| {
            let [first, leaves] = [&family.first, &family.len()].map(unsigned);
            let is_quantized = total.is_quantized;
            quote!(__rt::Tree { first: #first, leaves: #leaves, is_quantized: #is_quantized })
        });
        let terms = Dispatch::reading(
            "terms",
            "Partial",
            quote!(__rt::Total),
            quote!(::core::default::Default::default()),
        )
        .emit(arms);
        quote! {
            const TOTALS: &'static [__rt::Tree] = &[#(#trees),*];
            const TOTAL_TERMS: [usize; 3] = [#(#most),*];
            #terms
        }
    }

    /// For each state's slots, the `code` of the equation that covers them.
    pub(super) fn state_arms(
        &mut self,
        otherwise: &TokenStream,
        mut code: impl FnMut(&mut Self, usize) -> TokenStream,
    ) -> Vec<(Family, TokenStream)> {
        let (model, mut arms) = (self.model, Vec::new());
        for state in model.declared(Keyword::State) {
            let family = self.layout.variables[state.0].clone();
            let mut own: Vec<_> = (0..model.equations.len())
                .filter(|&number| model.equations[number].state == state)
                .collect();
            let slot = |number: usize| family.slot(&model.equations[number].element);
            let is_single = |&number: &usize| {
                model.equations[number].indices.is_empty()
                    && (slot(number) - family.first.clone()).known().is_some()
            };
            if own.iter().all(is_single) && !own.is_empty() && !family.is_unit {
                own.sort_by_key(|&number| (slot(number) - family.first.clone()).known());
                arms.extend(
                    own.into_iter()
                        .map(|number| (Family::single(slot(number)), code(self, number))),
                );
                continue;
            }
            let element: Vec<_> = model[state]
                .sizes
                .iter()
                .map(|size| self.g.binders.fresh("element", 0.into(), size.clone()))
                .collect();
            let mut body = family.decode(&element);
            // Loops come first, because most elements are in them.
            own.sort_by_key(|&number| model.equations[number].indices.is_empty());
            for number in own {
                let equation = &model.equations[number];
                let found = Search::invert(
                    &mut self.g.binders,
                    &equation.indices,
                    &equation.element,
                    &element,
                );
                let code = code(self, number);
                body.extend(search(&found, quote!(return { #code };)));
            }
            arms.push((family, quote!(#body #otherwise)));
        }
        arms
    }

    pub(super) fn equations(&mut self) -> TokenStream {
        let readings = self.readings(true);
        let mut all: Vec<[Series; 3]> = Vec::new();
        for &derivative in &self.system.stepped {
            all.push(
                [0, 1, 2].map(|k| self.expander(readings[k].clone()).series(derivative, ORDERS[k])),
            );
        }
        let drops = |series: &[Series; 3], order: usize| {
            series[order - 1].drift.is_some() || series[order - 1].terms.len() > order
        };

        let (before, missing) = (self.emitted, quote!(__rt::Series::missing()));
        let arms = self.state_arms(&missing, |this, number| {
            // Where nothing is dropped, the terms of a lower order are the first of a higher one.
            let is_affine = !drops(&all[number], 2) && !drops(&all[number], 3);
            let variants = [0, 1, 2].map(|k| &all[number][if is_affine { 2 } else { k }]);
            let owner = Owner::State(this.model.equations[number].state);
            this.expansion(variants, owner, &this.system.divisors.equations[number])
        });
        let flows = self.flows(&readings);
        let derivative =
            Dispatch::reading("derivative", "State", quote!(__rt::Series<__T>), missing)
                .hot()
                .emit(arms);
        let states = self.layout.counts[Keyword::State as usize].known();
        let is_small =
            states.is_some_and(|states| states <= SMALL.0) && self.emitted - before <= SMALL.1;

        let arms = self.state_arms(&quote!(true), |this, number| {
            let expands =
                ORDERS.map(|order| drops(&all[number], order) || this.reads_itself(number));
            quote!([#(#expands),*][__V::ORDER - 1])
        });
        let expands = choose(&arms, &quote!(true));

        let arms = self.state_arms(&quote!(0.0), |this, number| {
            let equation = &this.model.equations[number];
            let solved = this.system.solved(this.g, this.system.derivatives[number], Form::Watched);
            let entry = calculus::by_element(this.g, solved, equation.state, &equation.element);
            let value = this.expander(readings[2].clone()).value(entry);
            this.block(value, Type::Real)
        });
        let diagonal =
            Dispatch::reading("diagonal", "State", quote!(__T), quote!(0.0)).hot().emit(arms);
        let (extents, blocks) = (extents(all.iter()), self.blocks(&readings));
        let (quotients, forgiveness) = (self.quotients(), self.forgiveness());
        quote! {
            const DERIVATIVES: [__rt::Extent; 3] = #extents;
            const SMALL: bool = #is_small;
            #derivative
            #diagonal
            #[inline(always)]
            fn expands_at_step<__V: __rt::View<__M>>(__v: &__V, __id: __rt::StateId) -> bool { #expands }
            #blocks
            #flows
            #forgiveness
            #quotients
        }
    }

    /// The code of a series for each order, with the count of its divisors that are in doubt.
    pub(super) fn expansion(
        &mut self,
        variants: [&Series; 3],
        owner: Owner,
        divisors: &Divisors,
    ) -> TokenStream {
        let doubts = self.expander(Reading::quantized(1)).doubts(divisors);
        let bind = self.layout.divisors.bind(owner);
        let code = by_order(&variants, |series| {
            let (statements, terms) =
                self.code(&[parts(series), Vec::from_iter(doubts)].concat(), Type::Real);
            let mut terms = terms.into_iter();
            let series = series_of(series, &mut terms);
            quote!(#statements #series #(.doubting(#terms))*)
        });
        quote!(#bind #code)
    }

    /// What the runtime needs to know of how far stiffness forgives.
    fn forgiveness(&mut self) -> TokenStream {
        let feedback =
            |state| self.system.feedback.get(&state).copied().unwrap_or(Feedback::Unread);
        let arms: Vec<_> = (self.model.declared(Keyword::State))
            .map(|state| (state, format_ident!("{}", format!("{:?}", feedback(state)))))
            .map(|(state, name)| {
                (self.layout.variables[state.0].clone(), quote!(__rt::Feedback::#name))
            })
            .collect();
        let feedbacks = choose(&arms, &quote!(__rt::Feedback::Loop));
        let terms = Terms { system: self.system, is_f32: self.model.is_f32 };
        let arms = self.state_arms(&quote!(0.0), |this, number| {
            if this.system.feedback.get(&this.model.equations[number].state)
                != Some(&Feedback::Read)
            {
                return quote!(0.0);
            }
            let size = terms.curved_size(this.g, this.system.stepped[number]);
            let size = this.expander(Reading::quantized(1)).value(size);
            this.block(size, Type::Real)
        });
        let sizes = Dispatch::reading("curved_size", "State", quote!(__T), quote!(0.0)).emit(arms);
        quote!(#[inline(always)] fn feedback(__id: __rt::StateId) -> __rt::Feedback { #feedbacks } #sizes)
    }

    fn reads_itself(&self, number: usize) -> bool {
        let equation = &self.model.equations[number];
        let differs = |(read, own): (&Int, &Int)| {
            (read.clone() - own.clone()).known().is_some_and(|gap| gap != 0)
        };
        self.system.reads.iter().filter(|read| read.reader == Reader::Equation(number)).any(
            |read| {
                let leaf = &self.g[read.leaf.id];
                leaf.op == Op::Variable(Class::State, equation.state)
                    && !leaf.ints.iter().zip(&equation.element).any(differs)
            },
        )
    }

    fn blocks(&mut self, readings: &[Reading; 3]) -> TokenStream {
        let mut arms = Vec::new();
        for (number, (block, family)) in
            self.system.blocks.iter().zip(self.layout.blocks.clone()).enumerate()
        {
            let variants = readings.clone().map(|reading| {
                let mut expander = self.expander(reading);
                let expand = |&solution| (expander.series(solution, 4), expander.radius(solution));
                block.watched.iter().map(expand).collect::<Vec<_>>()
            });
            let divisors = &self.system.divisors.blocks[number];
            let doubts = self.expander(Reading::quantized(1)).doubts(divisors);
            let body = by_order(&variants, |all| {
                let roots =
                    all.iter().flat_map(|(series, radius)| [parts(series), vec![*radius]].concat());
                let roots: Vec<_> = doubts.into_iter().chain(roots).collect();
                let (mut code, terms) = self.code(&roots, Type::Real);
                let mut terms = terms.into_iter();
                // The first unknown carries the doubts of the whole block.
                let mut doubts = doubts.and_then(|_| terms.next());
                for ((series, _), &unknown) in all.iter().zip(&block.unknowns) {
                    let (slot, series) = (self.slot_of(unknown), series_of(series, &mut terms));
                    let (radius, doubts) = (terms.next(), doubts.take().into_iter());
                    code.extend(quote!(__out(#slot, #series #(.doubting(#doubts))*, #radius);));
                }
                code
            });
            let inside = self.g.within_ragged(&block.indices);
            let (decode, body) = (family.decode(&block.indices), self.guarded(inside, body));
            let bind = self.layout.divisors.bind(Owner::Block(number));
            arms.push((family, quote!(#decode #bind #body)));
        }
        let out = Some(quote!(impl ::core::ops::FnMut(__rt::AlgebraicId, __rt::Series<__T>, __T)));
        Dispatch { out, ..Dispatch::reading("block", "Block", quote!(()), quote!()) }.emit(arms)
    }

    /// The typed slot of a variable leaf.
    pub(super) fn slot_of(&self, leaf: Id) -> TokenStream {
        match self.g[leaf].op {
            Op::Variable(class, var) => {
                self.layout.variables[var.0].id(&format!("{class:?}"), &self.g[leaf].ints)
            }
            _ => quote!(),
        }
    }

    /// The same as an `Option`.
    pub(super) fn optional_slot(&self, leaf: Option<Id>) -> TokenStream {
        match leaf.map(|leaf| self.slot_of(leaf)) {
            Some(slot) => quote!(::core::option::Option::Some(#slot)),
            None => quote!(::core::option::Option::None),
        }
    }

    /// The values that the host reads, and the model as a plain system.
    pub(super) fn values(&mut self) -> TokenStream {
        let nan = quote!(__T::NAN);
        let [lets, unknowns] =
            [("let_value", Keyword::Let), ("algebraic_value", Keyword::Algebraic)].map(
                |(name, keyword)| {
                    let mut arms = Vec::new();
                    for var in self.model.declared(keyword) {
                        let variable = &self.model[var];
                        let value = match variable.class() {
                            Some(class) => {
                                self.g.make(Op::Variable(class, var), &[], &variable.whole())
                            }
                            None if self.model.tables.contains(&var) => {
                                self.g.make(Op::Constant(var), &[], &variable.whole())
                            }
                            None if self.g.is_condition(variable.value) => {
                                self.g.indicator(variable.value)
                            }
                            None => variable.value,
                        };
                        let value = self.system.edges.respected(self.g, value, None);
                        let value = self.at_states(value, Form::Watched);
                        let (family, value) =
                            (self.layout.variables[var.0].clone(), self.block(value, Type::Real));
                        let decode = family.decode(&variable.indices);
                        arms.push((family, quote!(#decode #value)));
                    }
                    Dispatch::reading(
                        name,
                        if keyword == Keyword::Let { "Let" } else { "Algebraic" },
                        quote!(__T),
                        nan.clone(),
                    )
                    .emit(arms)
                },
            );
        let arms = self.state_arms(&nan, |this, number| {
            let value = this.at_states(this.model.equations[number].value, Form::Plain);
            this.block(value, Type::Real)
        });
        let plain = Dispatch::reading("plain_derivative", "State", quote!(__T), nan).emit(arms);
        let mut is_linear = self.has_no_feedback_through_events();
        let arms = self.state_arms(&quote!(), |this, number| this.gradient(number, &mut is_linear));
        let out = Some(quote!(impl ::core::ops::FnMut(__rt::Column, __T)));
        let gradient =
            Dispatch { out, ..Dispatch::reading("gradient", "State", quote!(()), quote!()) }
                .emit(arms);
        quote!(const LINEAR: bool = #is_linear; #lets #unknowns #plain #gradient)
    }

    fn gradient(&mut self, number: usize, is_linear: &mut bool) -> TokenStream {
        let equation = &self.model.equations[number];
        let watched = self.system.solved(self.g, self.system.derivatives[number], Form::Watched);
        *is_linear &=
            self.expander(Reading::quantized(2)).degree(watched).is_some_and(|degree| degree <= 1);
        let plain = self.system.solved(self.g, equation.value, Form::Plain);
        self.partials(plain, &equation.indices, |g, class, slot, entry| {
            let column = match class {
                Class::State => quote!(__rt::Column::State(#slot)),
                Class::Input => quote!(__rt::Column::Input(#slot)),
                _ => return None,
            };
            *is_linear &= g.is_static(entry);
            Some(column)
        })
    }

    /// Hands `__out` the derivatives of `root` at the states x. `column` gets each continuous
    /// variable's class and slot and the derivative by it, and names those that are wanted.
    pub(super) fn partials(
        &mut self,
        root: Id,
        indices: &[IndexId],
        mut column: impl FnMut(&Graph, Class, TokenStream, Id) -> Option<TokenStream>,
    ) -> TokenStream {
        let (mut code, mut simple) = (TokenStream::new(), Vec::new());
        for leaf in leaves(self.g, root, indices, false) {
            let Op::Variable(class @ (Class::State | Class::Input), _) = self.g[leaf.id].op else {
                continue;
            };
            let entry = calculus::by_leaf(self.g, root, leaf.id);
            let Some(column) = column(self.g, class, self.slot_of(leaf.id), entry) else {
                continue;
            };
            let value = self.expander(Reading::value()).value(entry);
            let guard = leaf.guard_in_range(self.model, self.g);
            if leaf.sums.is_empty() && self.g[guard].op == Op::Truth(true) {
                simple.push((column, value));
            } else {
                let value = self.block(value, Type::Real);
                let call = self.guarded(guard, quote!(__out(#column, #value);));
                code.extend(search(&Search::all(&self.g.binders, &leaf.sums), call));
            }
        }
        let (columns, values): (Vec<_>, Vec<_>) = simple.into_iter().unzip();
        let (statements, values) = self.code(&values, Type::Real);
        quote!(#statements #(__out(#columns, #values);)* #code)
    }

    /// Whether no watch or handler reads a state or an unknown, and no handler scales one.
    fn has_no_feedback_through_events(&self) -> bool {
        let feeds_back = |id: Id| self.g.depends(id, Depends::STATE.and(Depends::ALGEBRAIC));
        let mut free = !self.system.watches.iter().any(
            |watch| matches!(watch.signal, Signal::Stair(_, argument) if feeds_back(argument)),
        );
        for event in &self.model.events {
            Statement::walk(&event.body, &mut |statement| {
                let writes = matches!(statement, Statement::Assign(var, ..) if self.model[*var].keyword == Keyword::State);
                free &= !writes && !statement.expression().is_some_and(feeds_back);
            });
        }
        free
    }
}
