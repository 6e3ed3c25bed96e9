//! The forms in which a profile is shown. Each is bounded by the size of the profile, however
//! often that refers to the same long name.

mod flame;
pub mod html;
pub mod pprof;
pub mod text;
