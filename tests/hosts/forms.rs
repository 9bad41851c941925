//! Each habit of a host, against the clean system.

use crate::compare::{COMPRESSED, MULTILEVEL_METHODS, converge_alike};
use crate::model::{Boundary, Constraint, Family, Habits, Shape, Told};

pub(crate) const DIRICHLET: [Boundary; 9] = {
    use Boundary::*;
    [
        Emptied,
        Identity,
        IdentityRows,
        MassRows,
        Penalty(1e8),
        Penalty(1e30),
        MassPenalty(1e10),
        MassPenalty(1e30),
        Masked,
    ]
};
pub(crate) const FLOW: [f64; 2] = [1.0, 0.4];

pub(crate) fn clean() -> Habits {
    Habits::clean()
}

/// What the host can leave out, for the methods that need nothing.
fn with_less_told(habits: Habits) -> [Habits; 2] {
    [Told { cells: true, ..Told::NOTHING }, Told::NOTHING].map(|told| Habits { told, ..habits })
}

/// With all the methods, and then with the default when the host says less.
fn check(clean: Habits, forms: &[Habits]) {
    check_allowing(&[], clean, forms);
}

fn check_allowing(slower: &[&str], clean: Habits, forms: &[Habits]) {
    converge_alike(&MULTILEVEL_METHODS, slower, clean, forms.iter().copied());
    let bare = Habits { told: Told::NOTHING, ..clean };
    converge_alike(&["aml", COMPRESSED, "nd"], &[], bare, forms.iter().copied().flat_map(with_less_told));
}

#[test]
fn any_sign_and_scale() {
    for clean in [clean(), Habits { velocity: FLOW, ..clean() }] {
        check(clean, &[-1.0, 1e-30, 1e30, -1e-30, -1e30].map(|factor| Habits { factor, ..clean }));
    }
}

#[test]
fn basis_functions_scaled_over_six_decades() {
    let uneven = Habits { decades: 6.0, ..clean() };
    check(clean(), &[uneven, Habits { told: Told::ALL, ..uneven }, Habits { family: Family::Legendre, ..uneven }]);
}

#[test]
fn any_family_of_basis_functions() {
    let clean = Habits { orders: [4, 4], ..clean() };
    check(
        clean,
        &[Family::Legendre, Family::HatsAndBubbles, Family::Monomials].map(|family| Habits { family, ..clean }),
    );
}

#[test]
fn dirichlet_faces_in_any_form() {
    check(clean(), &DIRICHLET.map(|boundary| Habits { boundary, ..clean() }));
}

#[test]
fn dirichlet_faces_with_convection() {
    let clean = Habits { velocity: FLOW, ..clean() };
    check(clean, &DIRICHLET.map(|boundary| Habits { boundary, ..clean }));
}

#[test]
fn rows_of_plus_one_in_a_negative_tiny_or_huge_matrix() {
    let forms = [Boundary::Identity, Boundary::IdentityRows, Boundary::MassRows]
        .map(|boundary| [-1.0, -1e-30, 1e6, 1e30].map(|factor| Habits { boundary, factor, ..clean() }));
    check(clean(), forms.as_flattened());
}

#[test]
fn scattered_unknowns() {
    let scattered = Habits { scattered: true, ..clean() };
    check(clean(), &[scattered, Habits { boundary: Boundary::Masked, family: Family::Legendre, ..scattered }]);
}

#[test]
fn a_different_order_on_each_face() {
    let clean = Habits { orders: [4, 4], ..clean() };
    check(clean, &[Family::Nodal, Family::Legendre].map(|family| Habits { orders: [1, 4], family, ..clean }));
}

#[test]
fn hanging_faces() {
    let shapes = [false, true].map(|long_faces| Shape { refined: 0.3, long_faces, ..Shape::of([24, 24]) });
    check(clean(), &shapes.map(|shape| Habits { shape, ..clean() }));
}

#[test]
fn periodic_meshes_down_to_one_cell_wide() {
    let shapes = [[32, 32], [2, 32], [1, 32], [2, 300], [1, 600]];
    check(
        clean(),
        &shapes.map(|cells| Habits { shape: Shape { periodic: [true, false], ..Shape::of(cells) }, ..clean() }),
    );
}

#[test]
fn periodic_partners_numbered_apart() {
    let shape = Shape { periodic: [true, false], ..clean().shape };
    let apart = Habits { shape, partners_apart: true, boundary: Boundary::Emptied, ..clean() };
    // The near side's diagonal block lacks one of its cells, and undamped Jacobi steps overshoot there.
    let methods = ["aml", COMPRESSED, "nd", "gmg", "ml damping=0.7", "eml damping=0.7"];
    converge_alike(&methods, &[], clean(), [apart]);
    converge_alike(&methods[..3], &[], clean(), with_less_told(apart));
}

#[test]
fn disconnected_pieces() {
    let shapes = [([32, 32], 2), ([16, 16], 5), ([2, 2], 300), ([2, 1], 500)];
    check(clean(), &shapes.map(|(cells, pieces)| Habits { shape: Shape { pieces, ..Shape::of(cells) }, ..clean() }));
}

#[test]
fn unknowns_that_faces_share() {
    let shared = Habits { continuous: true, orders: [3, 3], ..clean() };
    let forms = [
        shared,
        Habits { boundary: Boundary::Identity, factor: -1.0, ..shared },
        Habits { family: Family::HatsAndBubbles, boundary: Boundary::Masked, ..shared },
        Habits { boundary: Boundary::Penalty(1e12), ..shared },
    ];
    check(Habits { continuous: false, ..shared }, &forms);
}

#[test]
fn several_components() {
    let forms = [(2, false), (2, true), (3, true)].map(|(components, interleaved)| {
        [Family::Nodal, Family::Legendre].map(|family| Habits { components, interleaved, family, ..clean() })
    });
    check(clean(), forms.as_flattened());
}

/// Each with its null space named, and without.
fn check_singular(clean: Habits) {
    let named_or_not = |forms: &[Habits]| -> Vec<Habits> {
        forms.iter().flat_map(|&form| [form, Habits { told: Told::ALL, ..form }]).collect()
    };
    let neumann = Habits { boundary: Boundary::Neumann, ..clean };
    let forms = [
        neumann,
        Habits { factor: -1e30, family: Family::Legendre, ..neumann },
        Habits { shape: Shape { periodic: [true; 2], ..clean.shape }, ..clean },
        Habits { components: 2, ..neumann },
    ];
    check(clean, &named_or_not(&forms));
    for (cells, pieces) in [([20, 20], 3), ([3, 3], 100)] {
        let shape = Shape { pieces, ..Shape::of(cells) };
        check(
            Habits { shape, boundary: Boundary::Penalty(1.0), ..clean },
            &named_or_not(&[Habits { shape, ..neumann }]),
        );
    }
}

#[test]
fn singular_systems() {
    check_singular(clean());
}

#[test]
fn singular_systems_with_convection() {
    check_singular(Habits { velocity: [0.1, 0.04], ..clean() });
}

#[test]
fn a_closed_surface() {
    let torus = Habits { shape: Shape { periodic: [true; 2], ..clean().shape }, on_torus: true, ..clean() };
    check_allowing(&["ml", "eml"], clean(), &[torus]);
}

#[test]
fn a_dense_row_for_the_mean() {
    let mean = Habits { constraint: Constraint::Mean, boundary: Boundary::Neumann, ..clean() };
    let forms = [
        mean,
        Habits { boundary: Boundary::MassRows, ..mean },
        Habits { factor: -1e-30, scattered: true, ..mean },
        Habits { components: 2, shape: Shape { pieces: 2, ..Shape::of([24, 24]) }, ..mean },
    ];
    check_allowing(&["gmg"], clean(), &forms);
}

#[test]
fn a_pressure_in_each_cell() {
    let stokes = Habits { constraint: Constraint::Pressure, components: 2, shape: Shape::of([20, 20]), ..clean() };
    let forms = [
        Habits { told: Told::ALL, ..stokes },
        Habits { constraint: Constraint::PressureAndItsMean, ..stokes },
        Habits { factor: -1.0, boundary: Boundary::Identity, interleaved: true, ..stokes },
        Habits { velocity: FLOW, ..stokes },
    ];
    check(stokes, &forms);
}
