//! The numbers on which generated code and the runtime must agree.

qss_macros::limits!();
