//! The habits of hosts across ranks, against the same system on one.

use crate::forms::{DIRICHLET, FLOW, clean};
use crate::model::{Boundary, Constraint, Dealt, Family, Habits, Shape, System, Told};

/// Boxes; a slanted cut beside a rank with no rows; and a rank that has only the faces along two sides.
fn dealings(system: &System) -> [Dealt<'_>; 3] {
    [
        Dealt::new(system, 4, |[x, y]| 2 * usize::from(x > 0.47) + usize::from(y > 0.47)),
        Dealt::new(system, 3, |[x, y]| 1 + usize::from(x + 0.6 * y > 0.8)),
        Dealt::new(system, 3, |[x, y]| if x.min(y) < 1e-9 { 2 } else { usize::from(x > 0.6) }),
    ]
}

/// Each form, with what its host says and with nothing, may take 1.5 times the iterations of one rank, plus 2.
fn check(forms: impl IntoIterator<Item = Habits>) {
    let count = |dealt: &Dealt, options: &str| {
        dealt.iterations(&dealt.team(options).map_err(|error| error.to_string())?).ok_or("no convergence".to_owned())
    };
    let mut failures = String::new();
    for (index, form) in forms.into_iter().enumerate() {
        // Without `eps`, these small systems get exact levels.
        let ways =
            [(form.told, "told", "eps=0.25"), (Told::NOTHING, "bare", "eps=0.25"), (Told::NOTHING, "default", "")];
        for (told, name, options) in ways {
            let system = System::new(Habits { told, ..form });
            let one = count(&Dealt::new(&system, 1, |_| 0), options).expect("one rank converges");
            let many = dealings(&system).map(|dealt| count(&dealt, options));
            println!("form {index}, {name}: {many:?} against {one}");
            if !many.iter().all(|count| count.as_ref().is_ok_and(|count| 2 * count <= 3 * one.max(8) + 4)) {
                failures += &format!("\nform {index}, {name}: {many:?} against {one}");
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn dirichlet_faces_in_any_form() {
    check(
        [[0.0; 2], FLOW]
            .into_iter()
            .flat_map(|velocity| DIRICHLET.map(|boundary| Habits { boundary, velocity, ..clean() })),
    );
}

#[test]
fn rows_of_plus_one_in_a_negative_tiny_or_huge_matrix() {
    let forms = [Boundary::Identity, Boundary::IdentityRows, Boundary::MassRows]
        .map(|boundary| [-1.0, -1e-30, 1e6, -1e30].map(|factor| Habits { boundary, factor, ..clean() }));
    check(forms.into_iter().flatten());
}

#[test]
fn any_basis_order_and_numbering() {
    check([
        Habits { decades: 6.0, told: Told::ALL, ..clean() },
        Habits { family: Family::Legendre, orders: [1, 4], ..clean() },
        Habits { family: Family::Monomials, orders: [4, 4], ..clean() },
        Habits { scattered: true, boundary: Boundary::Masked, factor: -1e30, ..clean() },
        Habits { components: 2, interleaved: true, ..clean() },
        Habits { components: 3, family: Family::Legendre, ..clean() },
    ]);
}

#[test]
fn hanging_faces_periodic_meshes_and_pieces() {
    let shapes = [
        Shape { refined: 0.3, long_faces: true, ..Shape::of([24, 24]) },
        Shape { periodic: [true, false], ..clean().shape },
        Shape { pieces: 5, ..Shape::of([16, 16]) },
    ];
    check(shapes.map(|shape| Habits { shape, ..clean() }));
}

#[test]
fn null_spaces_and_constraints() {
    let (neumann, vector) = (Habits { boundary: Boundary::Neumann, ..clean() }, Habits { components: 2, ..clean() });
    check([
        neumann,
        Habits { factor: -1.0, family: Family::Legendre, ..neumann },
        Habits { shape: Shape { periodic: [true; 2], ..clean().shape }, on_torus: true, ..clean() },
        Habits { constraint: Constraint::Mean, ..neumann },
        Habits { constraint: Constraint::Mean, ..clean() },
        Habits { constraint: Constraint::Pressure, ..vector },
        Habits { constraint: Constraint::PressureAndItsMean, ..vector },
    ]);
}
