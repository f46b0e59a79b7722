//! One binary for all of these tests, so that they are compiled once and keep every core busy.

mod drawn_links;
mod files;
mod networks;
mod routes;
mod topology;
