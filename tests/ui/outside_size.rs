const CELLS: usize = 1_000_000;

qss_runtime::qss_model! {
    model M {
        const N = crate::CELLS;
        state u[N] = 0;
        state v[N] = 0;
        for i in 1..N { der(u[i]) = u[i + 1]; }
        for i in 0..N { der(v[i]) = 1; }
        der(v[N / 2]) = 0;
    }
}

fn main() {
    let _ = M::default();
}
