//! The numbers of Radau IIA with five stages (Hairer and Wanner, "Solving ordinary differential
//! equations II", IV.5 and IV.8). In the eigenvectors of its matrix, the stages come apart.

use std::ops::{Add, Mul};

use super::linear::Triple;

pub const STAGES: usize = 5;

/// By columns.
pub type Matrix = [[f64; STAGES]; STAGES];

/// The roots of the fourth derivative of `x^4 (x - 1)^5`.
#[rustfmt::skip]
pub const NODES: [f64; STAGES] =
    [0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562195, 1.0];

/// The eigenvalues of the inverse of its matrix, less the two conjugates.
#[rustfmt::skip]
pub const EIGENVALUES: Triple =
    Triple([5.70095329867179, 3.655694325463572, 3.2102656003085497, 6.543736899360077, 6.2867047517292765]);

/// From the eigenvectors' weights to the increment at each node.
#[rustfmt::skip]
pub const TO_STAGES: Matrix = [
    [-0.011478515255229515, -0.007668830749180163, 0.01939846399882895, 0.40760117128019907, 1.0],
    [-0.010242047817908826, 0.05017286451737106, -0.23053953404341795, 0.37789390224886127, 1.0],
    [-0.01401985889287541, 0.024708578426518527, 0.08180035370375117, 0.19968242788680252, 0.0],
    [0.04767387729029572, -0.09433181918161143, 0.1027030453801259, 0.46674413033249434, 0.0],
    [0.013576867344947943, 0.0016179004017190875, 0.07915785334744721, 0.41225608268046143, 1.0],
];

#[rustfmt::skip]
pub const FROM_STAGES: Matrix = [
    [-33.041880213519, 5.344186437834912, -8.611443979875292, 3.748059807439805, 27.697693775684087],
    [-17.376953479063566, 4.593615567759161, 9.699991409528808, -3.984965736343885, 12.783337911304406],
    [-0.17212906325400557, -3.0363603234594243, 1.9147286396968743, -1.0444156416080188, 3.20848938671343],
    [-0.09916977798254265, 1.050660190231459, 2.41869200608494, 1.1840985681379486, -0.9514904122489162],
    [0.5312281158383066, -0.27277861186429625, -1.0474634879353375, -0.44991777015678036, 0.7415504960259897],
];

/// From the same weights to the increment as a polynomial, in the powers 1 to 5 of the part of the step.
#[rustfmt::skip]
pub const TO_POWERS: Matrix = [
    [-0.307961674273244, 2.176798628528895, -5.6190032043950975, 5.238503921624696, -0.4883376714852499],
    [-0.779713216203345, 13.295304725647796, -52.60932494447928, 69.79589425136498, -28.702160816330153],
    [-0.4952143139832336, 5.272901470930729, -17.069894606392104, 23.512207656233503, -11.220000206788894],
    [1.5202585891172267, -13.673312943334507, 30.350786569630177, -19.218931766365664, 1.0211995509527667],
    [0.42637858753754015, -3.9894741980653166, 12.958713910917485, -16.941224329518455, 8.545606029128749],
];

#[inline(always)]
pub fn apply<T: Copy + Add<Output = T>>(matrix: &Matrix, vector: [T; STAGES]) -> [T; STAGES]
where
    f64: Mul<T, Output = T>,
{
    let mut product = vector;
    for (row, sum) in product.iter_mut().enumerate() {
        let [a, b, c, d, e] = vector;
        *sum = (matrix[0][row] * a + matrix[1][row] * b)
            + (matrix[2][row] * c + matrix[3][row] * d)
            + matrix[4][row] * e;
    }
    product
}
