qss_runtime::qss_model! {
    model Square { state x = 0; der(x)^2 = 1; }
}

fn main() {}
