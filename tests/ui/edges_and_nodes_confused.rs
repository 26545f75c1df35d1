qss_runtime::qss_model! {
    model A {
        size N = 3;
        size M = 2;
        graph g[N];
        graph h[N, M];
        param w[g.len()] = 1;
        state x[N] = 0;
        for i in 0..N {
            der(x[i]) = sum(e in g.entering(i), x[e]) + w[i] + x[g.from(i)]
                + sum(e in h.leaving(i), x[h.to(e)]) + sum(e in g.leaving(i + 1), w[e]);
        }
    }
}

fn main() {}
