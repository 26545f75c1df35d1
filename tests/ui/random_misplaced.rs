qss_runtime::qss_model! {
    model M {
        param k = random();
        state x = 0;
        let y = x + random();
        der(x) = normal();
    }
}

fn main() {}
