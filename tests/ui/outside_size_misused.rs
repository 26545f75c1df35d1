const TWO: usize = 2;

qss_runtime::qss_model! {
    model M {
        const N = TWO;
        const INNER = N - 3;
        state u[N] = 0;
        for i in 0..N { der(u[i]) = u[i % (N / 4)]; }
    }
}

fn main() {}
