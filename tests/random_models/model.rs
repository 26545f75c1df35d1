//! A random model and its reference, as the source of one module.

use fastrand::Rng;

use crate::expr::{Generator, Text, Variable, brackets};
use crate::index::{Int, Scope};

/// The parts of the module. All but `items` are statements of the reference.
#[derive(Default)]
struct Module {
    items: Vec<String>,
    functions: String,
    start: String,
    derive: String,
    slopes: String,
    conditions: String,
    handlers: String,
    ticks: String,
    ramps: String,
    reads: String,
    slots: i64,
}

impl Module {
    fn variable(&mut self, keyword: &str, shape: Vec<Int>) -> Variable {
        let first = self.slots;
        self.slots += shape.iter().map(|size| size.at(&[])).product::<i64>();
        let name = format!("{}{first}", &keyword[..1]);
        if keyword != "param" {
            let all = if shape.is_empty() {
                format!("[Random::{name}]")
            } else {
                format!("Random::{name}.iter()")
            };
            self.reads += &format!(
                "for (k, h) in {all}.into_iter().enumerate() {{ v[{first} + k] = sim.get(h) as f64; }}\n"
            );
        }
        Variable { name, shape, first }
    }

    /// Declares a variable with a random value, and gives the statement that computes it.
    fn define(
        &mut self,
        g: &mut Generator,
        keyword: &str,
        variable: &Variable,
        depth: u32,
    ) -> String {
        let scope = Scope::whole(&variable.shape);
        let value =
            Text::fill("#0 / 2 + #1", "#0 / 2.0 + #1", &[g.real(&scope, depth), g.number()]);
        let indices = ["", "|i0|", "|i0, i1|"][scope.depth];
        let (name, sizes) = (&variable.name, brackets(&variable.shape));
        self.items.push(format!("{keyword} {name}{sizes} = {indices} {};", value.model));
        let rust = format!("{} = {};", variable.element(&scope.own).rust, value.rust);
        scope.looped(0, String::new(), rust).1 + "\n"
    }

    fn function(&mut self, g: &mut Generator) {
        let outer = g.values.clone();
        g.values.extend(["a", "b", "a", "b"].map(|name| Text::same(name.into())));
        let (name, body) = (g.functions, g.real(&Scope::top(), 1));
        self.items.push(format!("fn g{name}(a, b) = a / 2 + {};", body.model));
        self.functions += &format!(
            "fn g{name}(t: f64, v: &[f64], a: f64, b: f64) -> f64 {{ a / 2.0 + {} }}\n",
            body.rust
        );
        (g.values, g.functions) = (outer, name + 1);
    }

    /// A `let` that is the output of a part, or of an array of them.
    fn part(&mut self, g: &mut Generator, shape: Vec<Int>) {
        let (variable, scope) = (self.variable("let", shape.clone()), Scope::whole(&shape));
        let (name, sizes, own) = (&variable.name, brackets(&shape), brackets(&scope.own));
        let (indices, [gain, input]) =
            (["", "|i0|", "|i0, i1|"][scope.depth], [g.number(), g.real(&scope, 2)]);
        self.items.push(format!(
            "part of_{name}{sizes} = {indices} Limiter {{ gain: {}, input: {} }};",
            gain.model, input.model
        ));
        self.items.push(format!("let {name}{sizes} = {indices} of_{name}{own}.output;"));
        let rust = format!(
            "{} = ({} * {}).tanh();",
            variable.element(&scope.own).rust,
            gain.rust,
            input.rust
        );
        self.derive += &scope.looped(0, String::new(), rust).1;
        g.variables.extend([variable.clone(), variable]);
    }

    /// One or two unknowns, each equal to a contraction of both plus a random expression.
    fn constraints(&mut self, g: &mut Generator, shape: &[Int]) {
        let unknowns: Vec<_> =
            (0..g.rng.u8(1..3)).map(|_| self.variable("algebraic", shape.to_vec())).collect();
        let scope = Scope::whole(shape);
        let elements: Vec<_> = unknowns.iter().map(|unknown| unknown.element(&scope.own)).collect();
        let (mut model, mut before, mut pass) = (String::new(), String::new(), String::new());
        for (k, (unknown, own)) in unknowns.iter().zip(&elements).enumerate() {
            self.items.push(format!("algebraic {}{} = 0;", unknown.name, brackets(shape)));
            let forms = [
                ("#0 / 4", "#0 / 4.0"),
                ("sin(#0) / 4", "#0.sin() / 4.0"),
                ("sqrt(2 + #0^2) / 4", "(2.0 + #0.powi(2)).sqrt() / 4.0"),
                ("(2 + sin(#0))^1.5 / 8", "(2.0 + #0.sin()).powf(1.5) / 8.0"),
                ("abs(#0) / 4", "#0.abs() / 4.0"),
            ];
            let (form, rust) = g.pick(&forms[..[1, 4, 5, 5][g.kinds - 1]]);
            let (inner, rest) = (Text::fill(form, rust, &[g.pick(&elements)]), g.real(&scope, 2));
            model += &format!("0 = {} + {} - {};", inner.model, rest.model, own.model);
            before += &format!("let rest{k} = {};", rest.rust);
            pass += &format!("{} = {} + rest{k};", own.rust, inner.rust);
        }
        let (model, rust) = scope.looped(0, model, format!("{before} for _ in 0..24 {{ {pass} }}"));
        self.items.push(model);
        self.derive += &rust;
        g.variables.extend(unknowns);
    }

    fn equations(&mut self, g: &mut Generator, state: &Variable) {
        for scope in Scope::cover(&mut g.rng, &state.shape) {
            let (own, depth) = (state.element(&scope.own), g.rng.u32(1..4));
            let parts = [g.real(&scope, depth), g.real(&scope, 1), own.clone()];
            let value = Text::fill("#0 + #1 - #2", "#0 + #1 - #2", &parts);
            let mass = Text::fill("2 + sin(#0)", "2.0 + #0.sin()", &[g.real(&scope, 0)]);
            let (own, right, name) = (&own.model, &value.model, &state.name);
            let (equation, slope) = match g.rng.u8(..4) {
                0 => (
                    format!("{} * der({own}) = {right};", mass.model),
                    format!("{} / {}", value.rust, mass.rust),
                ),
                1 if scope.depth > 0 => (
                    format!("rest_{name} = 2 * der({own}); let rest_{name} = {right};"),
                    format!("{} / 2.0", value.rust),
                ),
                _ => (format!("der({own}) = {right};"), value.rust),
            };
            let (model, rust) =
                scope.looped(0, equation, format!("out[{}] = {slope};", state.slot(&scope.own)));
            self.items.push(model);
            self.slopes += &(rust + "\n");
        }
    }

    fn statement(g: &mut Generator, scope: &Scope, targets: &[Variable], depth: u32) -> Text {
        let (model, rust) = match g.rng.u8(..6) {
            0 if depth > 0 => {
                let test = g.condition(scope, 1);
                let [a, b] = [(); 2].map(|()| Self::statement(g, scope, targets, depth - 1));
                let form = |test, a, b| format!("if {test} {{ {a} }} else {{ {b} }}");
                (form(test.model, a.model, b.model), form(test.rust, a.rust, b.rust))
            }
            1 if depth > 0 && !g.is_local && scope.depth < 2 => {
                let inner = scope.within(&Int::number(0), &g.sizes[0]);
                let body = Self::statement(g, &inner, targets, depth - 1);
                inner.looped(scope.depth, body.model, body.rust)
            }
            2 if depth > 0 => {
                let value = g.real(scope, 1);
                g.values.push(Text::same(format!("h{depth}")));
                let [a, b] = [(); 2].map(|()| Self::statement(g, scope, targets, depth - 1));
                g.values.pop();
                let form = |value, a, b| format!("let h{depth} = {value}; {a} {b}");
                (form(value.model, a.model, b.model), form(value.rust, a.rust, b.rust))
            }
            _ => {
                let target = g.pick(targets);
                let mut at: Vec<_> =
                    target.shape.iter().map(|size| scope.subscript(&mut g.rng, size)).collect();
                if g.is_local && at.len() == scope.own.len() {
                    at = scope.own.clone();
                }
                let (target, value, operator) =
                    (target.element(&at), g.real(scope, 1), g.pick(&["=", "+=", "-=", "*="]));
                (
                    format!("{} {operator} sin({}) / 2;", target.model, value.model),
                    format!(
                        "let new = {}.sin() / 2.0; {} {operator} new; derive(t, v);",
                        value.rust, target.rust
                    ),
                )
            }
        };
        Text { model, rust }
    }

    /// An event that fires once at most for each element, so that events cannot pile up.
    fn event(&mut self, g: &mut Generator, shape: Vec<Int>, targets: &[Variable]) -> String {
        let done = self.variable("discrete", shape.clone());
        self.items.push(format!("discrete {}{} = 0;", done.name, brackets(&shape)));
        let (mut events, scopes) = (String::new(), Scope::cover(&mut g.rng, &shape));
        for scope in if g.is_local { vec![Scope::whole(&shape)] } else { scopes } {
            let (test, body) = (g.condition(&scope, 1), Self::statement(g, &scope, targets, 2));
            let (flag, slot) = (done.element(&scope.own), done.slot(&scope.own));
            let (model, handler) = scope.looped(
                0,
                format!(
                    "when {0} == 0 && {1} {{ {0} = 1; {2} }}",
                    flag.model, test.model, body.model
                ),
                format!("if due[{slot}] {{ {} = 1.0; {} }}", flag.rust, body.rust),
            );
            let condition = format!("out[{slot}] = {} == 0.0 && {};", flag.rust, test.rust);
            self.conditions += &scope.looped(0, String::new(), condition).1;
            self.handlers += &handler;
            events += &model;
        }
        events
    }
}

fn shape(g: &mut Generator) -> Vec<Int> {
    let choices: &[&[usize]] = match g.is_local {
        true => &[&[2]],
        false => &[&[], &[], &[0], &[0], &[1], &[2], &[0, 1], &[0, 0]],
    };
    let axes = if g.is_local && g.sizes[2].at(&[]) < 10 { &[1, 0] } else { g.pick(choices) };
    axes.iter().map(|&axis| g.sizes[axis].clone()).collect()
}

pub fn generate(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let (is_local, is_f32, kinds) = (rng.u8(..5) == 0, rng.u8(..5) == 0, rng.usize(1..6).min(4));
    let (mut m, mut outside, mut sizes) = (Module::default(), String::new(), Vec::new());
    let long = if rng.bool() { rng.i64(49..60) } else { rng.i64(1..10) };
    for (name, value) in [("N", rng.i64(1..6)), ("M", rng.i64(2..6)), ("L", long)] {
        outside += &format!("const OUTER_{name}: usize = {value};\n");
        let written = if rng.bool() { format!("self::OUTER_{name}") } else { value.to_string() };
        m.items.push(format!("const {name} = {written};"));
        sizes.push(Int::size(name, value));
    }
    let g = &mut Generator {
        rng,
        sizes,
        variables: vec![],
        values: vec![],
        mode: None,
        functions: 0,
        kinds,
        is_local,
    };

    let states: Vec<_> = (0..g.rng.u8(1..4)).map(|_| m.variable("state", shape(g))).collect();
    let state_count = m.slots;
    let param = m.variable("param", Vec::new());
    let code = m.define(g, "param", &param, 0);
    m.start += &code;
    g.variables.push(param);
    let table = m.variable("let", shape(g));
    let code = m.define(g, "let", &table, 2);
    m.start += &code;
    g.variables.push(table);
    let [input, discrete] = ["input", "discrete"].map(|keyword| m.variable(keyword, shape(g)));
    let stored = states
        .iter()
        .map(|state| ("state", state))
        .chain([("input", &input), ("discrete", &discrete)]);
    for (keyword, variable) in stored {
        let code = m.define(g, keyword, variable, 1);
        m.start += &code;
    }
    let handle = if input.shape.is_empty() { "" } else { ".iter().next().unwrap()" };
    m.ramps = format!("sim.set_ramp(Random::{}{handle}, 0.1, 0.7).unwrap();", input.name);
    let ramp = input.first;
    g.variables.extend(states.iter().chain(&states).chain([&input, &discrete]).cloned());
    g.values.push(Text::same("t".into()));
    let mode = m.variable("discrete", Vec::new()).element(&[]);
    m.items.push(format!("discrete {}: Low | High = Low;", mode.model));
    g.mode = Some(mode.clone());
    if g.rng.u8(..3) == 0 {
        g.values.push(Text::fill(
            "delay(sin(3 * t), 0.4, sin(3 * t))",
            "(3.0 * (t - 0.4)).sin()",
            &[],
        ));
    }

    for _ in 0..g.rng.u8(..4) {
        match (g.rng.u8(..5), shape(g)) {
            (0, _) => m.function(g),
            (1, shape) if !is_local => m.constraints(g, &shape),
            (2, shape) => m.part(g, shape),
            (_, shape) => {
                let variable = m.variable("let", shape);
                let code = m.define(g, "let", &variable, 2);
                m.derive += &code;
                g.variables.extend([variable.clone(), variable]);
            }
        }
    }
    states.iter().for_each(|state| m.equations(g, state));
    // Items come in any order, but that of the states is the order of `rhs`.
    let (declarations, mut others): (Vec<_>, Vec<_>) =
        m.items.drain(..).partition(|item| item.starts_with("state"));
    g.rng.shuffle(&mut others);
    m.items = [others, declarations].concat();

    // Events stay in order, because those of one instant fire in the order of their declaration.
    let targets = [&states[..], &[discrete]].concat();
    if g.rng.bool() {
        let body = Module::statement(g, &Scope::top(), &targets, 2);
        // Each comes at 0.25 and at 0.625.
        let trigger = g.pick(&[
            "every 0.375 from 0.25",
            "every 0.375 from 0.25 until 0.625",
            "at match #0 { Low => 0.25, High => 0.625 }",
            "when t >= 0.125 + 0.375 * #0 after 0.125",
        ]);
        m.items.push(format!(
            "{} {{ {} {2} = 1 - {2}; }}",
            trigger.replace("#0", &mode.model),
            body.model,
            mode.model
        ));
        m.ticks = format!("{} {1} = 1.0 - {1}; derive(t, v);", body.rust, mode.rust);
    }
    let has_events = g.rng.u8(..3) == 0;
    if has_events {
        let shape = shape(g);
        let events = m.event(g, shape, &targets);
        m.items.push(events);
    }

    let method = g.pick(&["Qss2", "Qss3", "Qss3", "Liqss2", "Liqss3", "Leqss3", "Cheqss2"]);
    let group = ["Taylor", "Rodas5p", "Auto"][seed as usize % 3];
    let Module {
        functions,
        start,
        derive,
        slopes,
        conditions,
        handlers,
        ticks,
        ramps,
        reads,
        slots,
        ..
    } = &m;
    let (real, items, has_jumps) =
        (if is_f32 { "f32" } else { "f64" }, m.items.join("\n"), kinds > 3);
    format!(
        "use qss_runtime::prelude::*;\nuse crate::reference::*;\n{outside}\
         qss_model! {{ model Random: {real} {{\n{items}\n}}\n\
         model Limiter {{ param gain = 1; input input = 0; let output = tanh(gain * input); }} }}\n{functions}\
         fn start(t: f64, v: &mut [f64]) {{ {start} }}\n\
         fn derive(t: f64, v: &mut [f64]) {{ v[{ramp}] = 0.1 + 0.7 * t; {derive} }}\n\
         fn slopes(t: f64, v: &[f64], out: &mut [f64]) {{ {slopes} }}\n\
         fn conditions(t: f64, v: &[f64], out: &mut [bool]) {{ {conditions} }}\n\
         fn handlers(t: f64, v: &mut [f64], due: &[bool]) {{ {handlers} }}\n\
         fn tick(t: f64, v: &mut [f64]) {{ {ticks} }}\n\
         pub fn check() -> Verdict {{\n\
             let plain = Plain {{ states: {state_count}, slots: {slots}, is_f32: {is_f32}, has_jumps: {has_jumps}, start, derive, slopes, conditions, handlers, tick }};\n\
             let under_qss = || crate::compare!(plain, Random, {method}, {real}, |sim, v| {{ {ramps} }} {{ {reads} }});\n\
             let as_group = || crate::compare!(plain, Random, {group}, {real}, |sim, v| {{ {ramps} }} {{ {reads} }});\n\
             under_qss().and_then(|_: bool| as_group().map_err(|error: String| format!(\"as a group: {{error}}\")))\n\
         }}\n"
    )
}
