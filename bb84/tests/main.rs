//! One binary for all of these tests, so that they are compiled once and keep every core busy.

mod adaptive;
mod biased_bases;
mod bursts;
mod cascade;
mod extractors;
mod finite_key;
mod passes;
mod planner;
mod protocol;
mod statistics;
mod timing;
