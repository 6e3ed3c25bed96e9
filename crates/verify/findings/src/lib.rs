//! What `locks check` finds, as text, as a page and as a diagram.
//!
//! A [`Subject`] is a lock, a wrong algorithm or a listing. A [`Request`] checks it, and holds the
//! report against what the subject claims, which gives the [`Findings`].
//!
//! ```
//! use locks_findings::{Outcome, Request, Subject};
//!
//! let subject = Subject::named("flag-backoff")?.expect("it ships");
//! assert_eq!(Request::default().check(&subject)?.outcome, Outcome::Violation);
//! # anyhow::Ok(())
//! ```

mod companions;
mod diagram;
mod findings;
mod options;
mod page;
mod request;
mod subject;

pub use companions::Companion;
pub use diagram::Format;
pub use findings::{Findings, Outcome};
pub use options::{Memory, Options, Registers, Wait};
pub use request::Request;
pub use subject::{Subject, shipped};
