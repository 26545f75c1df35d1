qss_runtime::qss_model! {
    model M {
        discrete mode: Idle | Heat | Hold = Idle;
        discrete lamp: Hold | Off | Off = 3;
        discrete n = Hold;
        let a = match mode { Idle => 0, Heat => 1 };
        let b = match mode { Idle => 0, Idle => 1, Haet => 2, _ => 3 };
        let c = match n { Idle => 0, _ => 1 };
        let d = match mode { Idle => true, _ => 1 };
        when mode == Off { mode = lamp; }
    }
}

fn main() {}
