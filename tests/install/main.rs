//! Installing, and building against what was installed, from outside the checkout.
//!
//! All tests share one release build, made from the unpacked package: see [`product`].
//! They need git, make, binutils, pkg-config, CMake, a C++ compiler, man and abidiff.

#[path = "../support/mod.rs"]
mod support;

mod abi;
mod callers;
mod cargo;
mod library;
mod make;
mod man;
mod product;
