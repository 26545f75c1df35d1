qss_runtime::qss_model! {
    model Pi {
        const N = 1;
        const WIDE = usize::pow(N, 2);
        param kp = 1;
        input error = 0;
        state z[WIDE] = 0;
        let u = kp * error + z[0];
        for i in 0..WIDE { der(z[i]) = error; }
    }
    model Fed { table feed; }
    model Unknown { part p = Po {}; part q = Pi { kq: 1 }; part r = Pi { kp: 1, kp: 2 }; part s = Fed {}; }
    model Data { part p = Fed { feed: 1 }; part q = Pi { kp: |i| i }; part r = |i| Pi {}; }
    model Reads { part p[2] = Pi {}; let a = p[0].v; let b = p.u; let c = p[1]; let d = a.u; p[0].error = 1; }
    model Moving { part p = Pi { kp: t }; part q = Pi { N: 2 }; part r[2, 2] = Pi {}; }
    model Loop { part p = Pi { error: q.u }; part q = Pi { error: p.u }; }
    model Outer { part inner = Inner {}; }
    model Inner { part outer = Outer {}; }
    model Placed { part p = crate::Pi {}; for i in 0..2 { part q = Pi {}; } }
}

fn main() {}
