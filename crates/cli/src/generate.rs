//! `locks generate`: the files that an installation holds beside the executable.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, carried, output};

#[derive(clap::Subcommand)]
pub enum What {
    /// Write locks.1 and a page for each subcommand into DIRECTORY
    Man { directory: PathBuf },
    /// Print the completion script for SHELL
    Completions { shell: Shell },
    /// Write the carried libraries into DIRECTORY
    Libraries { directory: PathBuf },
}

pub fn main(what: What) -> Result<ExitCode> {
    match what {
        What::Man { directory } => {
            fill(&directory, || clap_mangen::generate_to(public_commands(), &directory))?;
        }
        What::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut public_commands(), "locks", &mut script);
            output::print(&String::from_utf8(script)?)?;
        }
        What::Libraries { directory } => fill(&directory, || {
            carried::ALL.iter().try_for_each(|library| {
                // Writing over the file would corrupt the programs that have it mapped.
                let path = directory.join(library.file);
                let _ = fs::remove_file(&path);
                fs::write(path, library.bytes)
            })
        })?,
    }
    Ok(ExitCode::SUCCESS)
}

fn fill(directory: &Path, write: impl FnOnce() -> std::io::Result<()>) -> Result<()> {
    let written = fs::create_dir_all(directory).and_then(|()| write());
    written.with_context(|| format!("cannot write to {}", directory.display()))
}

/// The command without its hidden subcommands, which the completion scripts would offer.
fn public_commands() -> clap::Command {
    let all = Cli::command();
    clap::Command::new("locks")
        .version(env!("CARGO_PKG_VERSION"))
        .about(all.get_about().cloned().unwrap_or_default())
        .subcommand_required(true)
        .subcommands(all.get_subcommands().filter(|command| !command.is_hide_set()).cloned())
}
