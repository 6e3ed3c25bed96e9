//! The C library as its users meet it: headers, symbols, and programs linked with the release build.

mod abi;
mod docs;
mod headers;
mod layouts;
mod programs;
mod support;
