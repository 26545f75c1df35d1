//! The checks of bounds and coverage, against trying every index.

use fastrand::Rng;

use super::{cases, code, errors, pick};

/// `a i + b j + c`, wrapped if there is a modulus.
#[derive(Clone, Copy)]
struct Affine([i64; 3], Option<i64>);

impl Affine {
    fn random(rng: &mut Rng, loops: usize, size: i64) -> Self {
        let mut factor =
            |k| if k < loops { pick(rng, &[0, 1, 1, 1, -1, 2, 3, -2, 7, 70]) } else { 0 };
        let (a, b) = (factor(0), factor(1));
        let (c, modulus) =
            (pick(rng, &[0, 0, 1, -1, size - 1, size / 2]), pick(rng, &[size, size, size + 1, 3]));
        Self([a, b, c], (rng.u8(..3) == 0).then_some(modulus))
    }

    fn at(self, [i, j]: [i64; 2]) -> i64 {
        let value = self.0[0] * i + self.0[1] * j + self.0[2];
        self.1.map_or(value, |modulus| value.rem_euclid(modulus))
    }

    fn text(self) -> String {
        let terms = self.0.iter().zip(["i", "j"]).filter(|(factor, _)| **factor != 0);
        let terms: String = terms.map(|(factor, index)| format!("{factor} * {index} + ")).collect();
        format!("({terms}{}){}", self.0[2], self.1.map_or(String::new(), |m| format!(" % {m}")))
    }
}

/// One or two loops around `body`, and all their passes.
fn looped(rng: &mut Rng, loops: usize, size: i64, body: &str) -> (String, Vec<[i64; 2]>) {
    let (start, end) =
        (pick(rng, &[0, 0, 1]), pick(rng, &[size, size, size - 1, size / 2, size / 3]));
    if loops == 1 {
        return (
            format!("for i in {start}..{end} {{ {body} }}"),
            (start..end).map(|i| [i, 0]).collect(),
        );
    }
    let first = Affine([pick(rng, &[0, 0, 1]), 0, 0], None);
    let last =
        Affine(pick(rng, &[[0, 0, 2], [0, 0, 3], [0, 0, 7], [1, 0, 1], [-1, 0, size]]), None);
    let passes =
        (start..end).flat_map(|i| (first.at([i, 0])..last.at([i, 0])).map(move |j| [i, j]));
    let inner = format!("for j in {}..{} {{ {body} }}", first.text(), last.text());
    (format!("for i in {start}..{end} {{ {inner} }}"), passes.collect())
}

#[test]
fn a_subscript_is_refused_just_if_it_leaves_its_array() {
    for mut rng in cases(400) {
        let rng = &mut rng;
        let (loops, size) = (rng.usize(1..3), pick(rng, &[1, 4, 9, 30, 101, 420]));
        let [at, left, right] = [(); 3].map(|()| Affine::random(rng, loops, size));
        // In a condition `%` is the remainder of reals, which wraps only what is not negative.
        let left = if left.1.is_some() { Affine(left.0.map(i64::abs), left.1) } else { left };
        let (right, is_equality) = (Affine(right.0, None), rng.bool());
        let test =
            format!("{} {} {}", left.text(), if is_equality { "==" } else { "<" }, right.text());
        let (body, passes) = looped(
            rng,
            loops,
            size,
            &format!("every 1 {{ if {test} {{ d[{}] = 1; }} }}", at.text()),
        );
        let source = format!("model M {{ discrete d[{size}] = 0; {body} }}");
        let is_taken = |&pass: &_| {
            if is_equality {
                left.at(pass) == right.at(pass)
            } else {
                left.at(pass) < right.at(pass)
            }
        };
        let leaves =
            passes.into_iter().filter(is_taken).any(|pass| !(0..size).contains(&at.at(pass)));
        let errors = errors(&source);
        if errors.is_empty()
            && size.pow(loops as u32) > 4096
            && code(&source).contains("in the range of its array")
        {
            // With so many passes, the check may be left to the start of a simulation.
            continue;
        }
        assert_eq!(
            (errors.contains("out of range"), errors.is_empty()),
            (leaves, !leaves),
            "{source}\n{errors}"
        );
    }
}

#[test]
fn equations_are_accepted_just_if_each_element_has_one() {
    for mut rng in cases(400) {
        let (rng, mut body) = (&mut rng, String::new());
        let size = pick(rng, &[4, 9, 30, 101]);
        let mut counts = vec![0; size as usize];
        for _ in 0..rng.u8(1..3) {
            let loops = rng.usize(1..3);
            let at = Affine::random(rng, loops, size);
            let (text, passes) = looped(rng, loops, size, &format!("der(u[{}]) = 1;", at.text()));
            if passes.iter().all(|&pass| (0..size).contains(&at.at(pass))) {
                passes.into_iter().for_each(|pass| counts[at.at(pass) as usize] += 1);
                body += &text;
            }
        }
        // Runs of elements that are left over get loops of their own, but for one now and then.
        let mut gaps: Vec<_> = (0..counts.len()).filter(|&k| counts[k] == 0).collect();
        let is_missing = !gaps.is_empty() && rng.bool();
        if is_missing {
            gaps.remove(rng.usize(..gaps.len()));
        }
        for run in gaps.chunk_by(|a, b| a + 1 == *b).take(12) {
            body += &format!("for i in {}..={} {{ der(u[i]) = 1; }}", run[0], run[run.len() - 1]);
            run.iter().for_each(|&k| counts[k] += 1);
        }
        let source = format!("model M {{ state u[{size}] = 0; {body} }}");
        let errors = errors(&source);
        let found = [
            errors.contains("has no equation"),
            errors.contains("more than one") || errors.contains("second"),
        ];
        assert_eq!(
            found,
            [counts.contains(&0), counts.iter().any(|&count| count > 1)],
            "{source}\n{errors}"
        );
    }
}
