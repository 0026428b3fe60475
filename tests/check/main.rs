//! `cellmlc check`, and how every command reads files, through the executable.

mod command;
#[path = "../common/mod.rs"]
mod common;
mod entities;
mod files;
mod limits;
mod properties;
mod support;
