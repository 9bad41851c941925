//! Examples I to VI of Muralikrishnan, Bui-Thanh and Shadid, and their analogues in 3D.

use std::f64::consts::PI;
use std::sync::Arc;

use super::problem::{Diffusion, Problem};
use crate::Result;
use crate::error::{fail, require};

impl Problem {
    /// A built-in example in `dim` = 2 or 3 dimensions.
    ///
    /// | `name` | Problem | `parameter` |
    /// | --- | --- | --- |
    /// | `I` | Poisson, smooth solution | none |
    /// | `II` | Diffusion in a rough medium of contrast 1e4 | none |
    /// | `III-shock`, `III-smooth` | Pure transport | none |
    /// | `IV` | Convection-diffusion, cellular flow | the speed α |
    /// | `V` | Convection-diffusion, bent flow | the diffusivity κ |
    /// | `VI` | Convection-diffusion, closed streamlines | the speed α |
    pub fn example(name: &str, parameter: Option<f64>, dim: usize) -> Result<Self> {
        require!(dim == 2 || dim == 3, "the dimension is {dim}; it must be 2 or 3");
        if let Some(value) = parameter {
            require!(value.is_finite(), "the parameter of example {name} is {value}");
        }
        let laplace = Self::new(dim);
        Ok(match (name, parameter) {
            ("I", None) => {
                let poisson = laplace.with_source(|x| x.len() as f64 * wave(x));
                with_exact_solution(poisson, |x| wave(x) / (PI * PI))
            }
            ("II", None) => Self { diffusion: Diffusion::Rough, ..laplace.with_source(|_| 1.0) },
            ("III-shock", None) => transport(laplace).with_boundary_values(shock_inflow),
            ("III-smooth", None) => {
                with_exact_solution(transport(laplace).with_source(drifting_wave), |x| wave(x) / PI)
            }
            ("IV", Some(alpha)) => laplace
                .with_velocity(lifted(move |x, y| [-alpha * (4.0 * PI * y).cos(), -alpha * (4.0 * PI * x).cos()]))
                .with_boundary_values(|x| (2.0 * x[1]).cos() * (1.0 - 2.0 * x[1])),
            ("V", Some(kappa)) => {
                require!(kappa > 0.0, "the diffusivity of example V is {kappa}; it must be positive");
                laplace
                    .with_diffusivity(move |_| kappa)
                    .with_velocity(lifted(|x, y| [(2.0 * y - 1.0) * (1.0 - x * x), 2.0 * x * y * (y - 1.0)]))
                    .with_boundary_values(ripples)
            }
            ("VI", Some(alpha)) => {
                let swirl = move |along: f64, across: f64| 4.0 * alpha * along * (along - 1.0) * (1.0 - 2.0 * across);
                laplace.with_velocity(lifted(move |x, y| [swirl(x, y), -swirl(y, x)])).with_boundary_values(ripples)
            }
            ("I" | "II" | "III-shock" | "III-smooth", Some(_)) => {
                fail!(InvalidArgument, "example {name} takes no parameter")
            }
            ("IV" | "VI", None) => fail!(InvalidArgument, "example {name} needs a parameter, the speed alpha"),
            ("V", None) => fail!(InvalidArgument, "example V needs a parameter, the diffusivity kappa"),
            _ => fail!(InvalidArgument, "unknown example '{name}'; valid: I, II, III-shock, III-smooth, IV, V, VI"),
        })
    }
}

fn with_exact_solution(problem: Problem, u: fn(&[f64]) -> f64) -> Problem {
    Problem { exact_solution: Some(Arc::new(u)), ..problem.with_boundary_values(u) }
}

/// Extends a plane flow to 3D by β_z = β_x / 2, which keeps it free of divergence.
fn lifted(plane: impl Fn(f64, f64) -> [f64; 2]) -> impl Fn(&[f64], &mut [f64]) {
    move |x, beta| {
        let [beta_x, beta_y] = plane(x[0], x[1]);
        beta.copy_from_slice(&[beta_x, beta_y, beta_x / 2.0][..x.len()]);
    }
}

fn drift(_: f64, y: f64) -> [f64; 2] {
    [1.0 + (PI * y / 2.0).sin(), 2.0]
}

fn transport(problem: Problem) -> Problem {
    problem.with_length(2.0).without_diffusion().with_velocity(lifted(drift))
}

/// sin(πx) cos(πy), times cos(πz) in 3D.
fn wave(x: &[f64]) -> f64 {
    x[1..].iter().fold((PI * x[0]).sin(), |product, y| product * (PI * y).cos())
}

/// β · grad(wave) / π for the flow of example III.
fn drifting_wave(x: &[f64]) -> f64 {
    let [(sin_x, cos_x), (sin_y, cos_y), (sin_z, cos_z)] =
        [0, 1, 2].map(|axis| (PI * x.get(axis).unwrap_or(&0.0)).sin_cos());
    let [beta_x, beta_y] = drift(x[0], x[1]);
    (beta_x * cos_x * cos_y - beta_y * sin_x * sin_y) * cos_z - beta_x / 2.0 * sin_x * cos_y * sin_z
}

fn shock_inflow(x: &[f64]) -> f64 {
    match x[0] {
        ..=0.0 => 1.0,
        ..=1.0 => (PI * x[0]).sin().powi(6),
        _ => 0.0,
    }
}

fn ripples(x: &[f64]) -> f64 {
    x[..2].iter().map(|t| (PI * t).sin() + (13.0 * PI * t).sin()).sum()
}
