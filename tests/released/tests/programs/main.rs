//! Uses each public item of release f3da3e8, and nothing newer. Do not edit a program to make it
//! pass: a failure here is a break for users. Each expected value is what the release gave.
//!
//! To see them pass on the release, copy this crate into a checkout of it as a workspace member.

#![cfg(test)]

mod adapter;
mod memo;
mod records;
mod tower;
mod types;
