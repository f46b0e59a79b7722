//! The formulas, and whole rounds.

mod published;
mod rounds;
