//! The coefficients of Rodas5P (Steinebach 2023), in the form that needs no products with the Jacobian.
//!
//! ```text
//! (I / (γ h) - J) k[i] = f(t + TIMES[i] h, x + Σ POINTS[i][j] k[j]) + h DRIFTS[i] ∂f/∂t + Σ CARRIED[i][j] k[j] / h
//! ```
//!
//! The step ends at the point of the last stage plus its k, which is also the estimate of the error.

pub const STAGES: usize = 8;
pub const GAMMA: f64 = 0.21193756319429014;

pub const TIMES: [f64; STAGES] = [
    0.0,
    0.6358126895828704,
    0.4095798393397535,
    0.9769306725060716,
    0.4288403609558664,
    1.0,
    1.0,
    1.0,
];
pub const DRIFTS: [f64; STAGES] = [
    0.21193756319429014,
    -0.42387512638858027,
    -0.3384627126235924,
    1.8046452872882734,
    2.325825639765069,
    0.0,
    0.0,
    0.0,
];

pub const POINTS: [[f64; STAGES]; STAGES] = [
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [2.849394379747939, 0.45842242204463923, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584, 0.0, 0.0, 0.0, 0.0, 0.0],
    [
        2.8029986275628964,
        0.5072464736228206,
        -0.3988312541770524,
        -0.04721187230404641,
        0.0,
        0.0,
        0.0,
        0.0,
    ],
    [
        -7.502846399306121,
        2.561846144803919,
        -11.627539656261098,
        -0.18268767659942256,
        0.030198172008377946,
        0.0,
        0.0,
        0.0,
    ],
    [
        -7.502846399306121,
        2.561846144803919,
        -11.627539656261098,
        -0.18268767659942256,
        0.030198172008377946,
        1.0,
        0.0,
        0.0,
    ],
    [
        -7.502846399306121,
        2.561846144803919,
        -11.627539656261098,
        -0.18268767659942256,
        0.030198172008377946,
        1.0,
        1.0,
        0.0,
    ],
];

pub const CARRIED: [[f64; STAGES]; STAGES] = [
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-14.155112264123755, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-17.97296035885952, -2.859693295451294, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [147.12150275711716, -1.41221402718213, 71.68940251302358, 0.0, 0.0, 0.0, 0.0, 0.0],
    [
        165.43517024871676,
        -0.4592823456491126,
        42.90938336958603,
        -5.961986721573306,
        0.0,
        0.0,
        0.0,
        0.0,
    ],
    [
        24.854864614690072,
        -3.0009227002832186,
        47.4931110020768,
        5.5814197821558125,
        -0.6610691825249471,
        0.0,
        0.0,
        0.0,
    ],
    [
        30.91273214028599,
        -3.1208243349937974,
        77.79954646070892,
        34.28646028294783,
        -19.097331116725623,
        -28.087943162872662,
        0.0,
        0.0,
    ],
    [
        37.80277123390563,
        -3.2571969029072276,
        112.26918849496327,
        66.9347231244047,
        -40.06618937091002,
        -54.66780262877968,
        -9.48861652309627,
        0.0,
    ],
];

/// With `K[m] = Σ BULGES[m][j] k[j]`, the states at the share s of a step are above its chord by
/// `s (1 - s) (K[0] + s K[1] + s² K[2])`.
pub const BULGES: [[f64; STAGES]; 3] = [
    [
        25.948786856663858,
        -2.5579724845846235,
        10.433815404888879,
        -2.3679251022685204,
        0.524948541321073,
        1.1241088310450404,
        0.4272876194431874,
        -0.17202221070155493,
    ],
    [
        -9.91568850695171,
        -0.9689944594115154,
        3.0438037242978453,
        -24.495224566215796,
        20.176138334709044,
        15.98066361424651,
        -6.789040303419874,
        -6.710236069923372,
    ],
    [
        11.419903575922262,
        2.8879645146136994,
        72.92137995996029,
        80.12511834622643,
        -52.072871366152654,
        -59.78993625266729,
        -0.15582684282751913,
        4.883087185713722,
    ],
];

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;

    type Vector = [f64; STAGES];

    fn times(matrix: &[Vector; STAGES], vector: &Vector) -> Vector {
        matrix.map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum())
    }

    /// A rooted tree: its order and density, and what it contributes to each k.
    #[derive(Clone)]
    struct Tree {
        order: usize,
        density: f64,
        stages: Vector,
    }

    /// All trees up to order five, for h = 1. The stages follow from the equation above, in which J k is
    /// the part of a tree whose root has a single child.
    fn trees() -> Vec<Tree> {
        let mut all: Vec<Tree> = Vec::new();
        for order in 1..=5 {
            let (mut forests, known) = (vec![Vec::<usize>::new()], all.clone());
            while let Some(children) = forests.pop() {
                let size = 1 + children.iter().map(|&child| known[child].order).sum::<usize>();
                if size < order {
                    let next = children.last().copied().unwrap_or(0)..known.len();
                    forests.extend(next.map(|child| [&children[..], &[child]].concat()));
                } else if size == order {
                    let mut stages = [0.0; STAGES];
                    for i in 0..STAGES {
                        let mut right: f64 = children
                            .iter()
                            .map(|&child| times(&POINTS, &known[child].stages)[i])
                            .product();
                        if let [child] = children[..] {
                            right += known[child].stages[i];
                        }
                        stages[i] = GAMMA * (right + times(&CARRIED, &stages)[i]);
                    }
                    let density = order as f64
                        * children.iter().map(|&child| known[child].density).product::<f64>();
                    all.push(Tree { order, density, stages });
                }
            }
        }
        all
    }

    #[test]
    fn the_order_conditions_hold() {
        let trees = trees();
        assert_eq!(trees.len(), 17);
        for Tree { order, density, stages } in &trees {
            let embedded = times(&POINTS, stages)[STAGES - 1];
            let end = embedded + stages[STAGES - 1];
            assert!((end - 1.0 / density).abs() < 5e-14, "order {order}: {end}");
            if *order < 5 {
                assert!((embedded - 1.0 / density).abs() < 5e-14);
                let [a, b, c] =
                    BULGES.map(|row| row.iter().zip(stages).map(|(a, b)| a * b).sum::<f64>());
                for s in [0.2, 0.5, 0.9_f64] {
                    let dense = s * (end + (1.0 - s) * (a + s * (b + s * c)));
                    assert!((dense - s.powi(*order as i32) / density).abs() < 1e-12);
                }
            }
        }
        // The time is a state whose slope is one.
        let (points, own) = (times(&POINTS, &trees[0].stages), trees[0].stages);
        assert!((0..STAGES).all(|i| (points[i] - TIMES[i]).abs() < 1e-14 && (own[i] - DRIFTS[i]).abs() < 1e-13));
    }
}
