//! The commands, a file for each.

mod args;
mod check;
mod completions;
mod deploy;
mod down;
mod events;
mod figures;
mod fit;
mod import;
mod init;
mod link;
mod node;
mod plan;
mod policies;
mod request;
mod run;
mod runtime;
mod schema;
mod serve;
mod status;
mod sweep;
mod up;

use anyhow::Result;

use runtime::{block_on, until_interrupted};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Run(run::Run),
    Plan(plan::Plan),
    Check(check::Check),
    Init(init::Init),
    Import(import::Import),
    Fit(fit::Fit),
    Sweep(sweep::Sweep),
    Figures(figures::Figures),
    Policies(policies::Policies),
    Up(up::Up),
    Status(status::Status),
    Request(request::Request),
    Link(link::Link),
    Node(node::Node),
    Events(events::Events),
    Down(down::Down),
    Deploy(deploy::Deploy),
    Serve(serve::Serve),
    Schema(schema::Schema),
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Run(command) => block_on(command.run()),
            Self::Plan(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Init(command) => command.run(),
            Self::Import(command) => command.run(),
            Self::Fit(command) => command.run(),
            Self::Sweep(command) => command.run(),
            Self::Figures(command) => command.run(),
            Self::Up(command) => block_on(command.run()),
            Self::Status(command) => block_on(command.run()),
            Self::Request(command) => block_on(command.run()),
            Self::Link(command) => block_on(command.run()),
            Self::Node(command) => block_on(command.run()),
            Self::Down(command) => block_on(command.run()),
            Self::Deploy(command) => command.run(),
            Self::Policies(command) => command.run(),
            Self::Events(command) => block_on(command.run()),
            Self::Serve(command) => block_on(command.run()),
            Self::Schema(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
