qss_runtime::qss_model! {
    model Few {
        size N = 500;
        algebraic z[N] = 0;
        for i in 1..N { 0 = z[i] - z[i - 1] - 1; }
    }

    model Many {
        const N = 100;
        state x[N] = 0;
        der(x[0]) = 1;
        der(x[N - 1]) = 1;
        for i in 1..N { der(x[i]) + der(x[i - 1]) = 1; }
    }

    model Ragged {
        size N = 3;
        algebraic z[N, N] = 0;
        for i in 0..N { for j in 0..i { 0 = z[i, j] - z[j, i]; } }
    }
}

fn main() {}
