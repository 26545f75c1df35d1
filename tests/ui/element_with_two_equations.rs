qss_runtime::qss_model! {
    model M {
        const N = 1000;
        state u[N] = 0;
        for i in 0..N { der(u[i]) = 1; }
        der(u[N - 1]) = 0;
    }
}

fn main() {
    let _ = M::default();
}
