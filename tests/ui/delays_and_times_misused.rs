qss_runtime::qss_model! {
    model M {
        state x = 1;
        discrete d = 1;
        der(x) = delay(x, -1) + delay(x, d) + delay(x, 1, x) + delay(x);
        at x {}
        every 1 until d {}
        when x > 1 after -2 { let y = x; d = delay(y, 1); }
    }
}

fn main() {}
