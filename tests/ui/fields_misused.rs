qss_runtime::qss_model! {
    model A {
        size N = 3;
        size M = 2 * N;
        const K = N.pow(2);
        param step = 1 / N;
        table w;
        graph g[N];
        graph lone;
        state x = w + g + g.source(0) + g.entering(0);
        der(x) = sum(e in 0..g.to(0), 1);
        for e in g.leaving(0) { when x > e {} }
    }
}

qss_runtime::qss_model! {
    model B {
        size N = 10;
        state u[N] = 0;
        for i in 1..N { der(u[i]) = u[i + 1]; }
    }
}

fn main() {}
