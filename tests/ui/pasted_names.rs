qss_runtime::qss_model! {
    model M {
        state x = 1;
        let a = expm1(x) + log1p(x) + sinc(x) + mod(x, 2) + arcsinh(x) + erfinv(x);
        let b = np.exp(x) + np.pi + math.log(x);
        let c = heaviside(x) + noEvent(x) + sample(0, 1) + pre(x);
        dxdt = -x;
        dx / dt = -x;
        y = 2 * x;
        when x < 0 { reinit(x, 1); }
    }
}

fn main() {}
