qss_runtime::qss_model! {
    model M {
        state a = 0;
        state b = 0;
        der(a) - der(b) = -a;
        der(a) - der(b) = b;
        let speed = der(a);
        at 1 { b = 0; }
    }
}

fn main() {}
