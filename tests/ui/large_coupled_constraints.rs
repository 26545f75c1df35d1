qss_runtime::qss_model! {
    model M {
        const N = 500;
        algebraic z[N] = 0;
        0 = z[0] - t;
        for i in 1..N { 0 = z[i] - z[i - 1] - 1; }
    }
}

fn main() {
    let _ = M::default();
}
