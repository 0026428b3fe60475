//! `cellmlc check`, and how every command reads files, through the executable.

mod command;
mod files;
mod limits;
mod properties;
mod support;
