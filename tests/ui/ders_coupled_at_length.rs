qss_runtime::qss_model! {
    model M {
        const N = 100;
        state x[N] = 0;
        der(x[0]) = 1;
        for i in 1..N { der(x[i]) + der(x[i - 1]) = 1; }
    }
}

fn main() {}
