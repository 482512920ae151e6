//! Text that programs save or print. Each is tried as a file and pasted.

use super::with_file;
use crate::input::scenario::tests::{LOOSE, PLANAR, accepted, assert_refused};
use crate::numeric::linalg::Matrix;
use nalgebra::{dmatrix, dvector};

/// Fixes m = 2, and leaves k to `B`, so that no shape can catch a column that should have been dropped.
const TWO_STATES: &str = "[dynamics]\nA = [0.5, 0.5]\nB = 1\n[cost]\nQ = 1\nR = 1\n";

pub fn both_ways(key: &str, text: &str, test: impl Fn(&[&str])) {
    with_file(key, text, &test);
    test(&[&format!("{key}='''\n{text}\n'''")]);
}

#[track_caller]
fn assert_reads(text: &str, B: &Matrix) {
    both_ways("dynamics.B", text, |set| assert_eq!(&accepted(TWO_STATES, set).game().terms().B, B, "{text}"));
}

#[test]
fn a_matrix_from_each_program() {
    for text in [
        // MATLAB and Octave
        ">> B\n\nB =\n\n    0.7000         0\n   -0.1000    6.0000\n",
        "B =\n\n   1.0e+01 *\n\n    0.0700         0\n   -0.0100    0.6000\n",
        "B =\n  1.0e-03 *\n  Column 1\n  700\n -100\n  Column 2\n 0\n 6000",
        "B =\n\n  2×2 single matrix\n\n 0.7 0\n -0.1 6",
        "% The input matrix\nB = [0.7 0 % first\n-0.1 6];",
        "0.7 0; -0.1 6",
        "0.7,0;-0.1,6",
        "0.7\t\t0\n-0.1\t6",
        "0.7, 0\n-0.1 6",
        "# name: B\n# type: global float matrix\n# rows: 2\n# columns: 2\n 0.7 0\n -0.1 6",
        "# name: the input\n# type: gain matrix\n0.7,0\n-0.1,6",
        // Julia
        "julia> B\n2×2 LowerTriangular{Float64, Matrix{Float64}}:\n  0.7   ⋅ \n -0.1  6.0",
        "2×2 adjoint(::Matrix{Float32}) with eltype Float32:\n  7.0f-1  0.0\n -0.1  6.0",
        "Float32[0.7 0.0; -0.1 6.0]",
        // R
        "> B\n     [,1] [,2]\n[1,]  0.7    0\n[2,] -0.1    6",
        "     [,1]\n[1,]  0.7\n[2,] -0.1\n     [,2]\n[1,]    0\n[2,]    6",
        "        u v\n[1,]  0.7 0\n[2,] -0.1 6",
        "  [,1] [,2]\nx  0.7    0\nv -0.1    6",
        "2 x 2 sparse Matrix of class \"dgCMatrix\"\n\n[1,]  0.7 .\n[2,] -0.1 6",
        "\"u\" \"v\"\n\"1\" 0.7 0\n\"2\" -0.1 6",
        "\"u\" \"v\"\n\"4\" 0.7 0\n\"3\" -0.1 6",
        "\"1\" 0.7 0\n\"2\" -0.1 6",
        "V1 V2\n1 0.7 0\n2 -0.1 6",
        "\"\",\"1\",\"2\"\n\"1\",0.7,0\n\"2\",-0.1,6",
        "\"\";\"V1\";\"V2\"\n\"1\";0,7;0\n\"2\";-0,1;6",
        // Python
        "     0    1\n0  0.7  0.0\n1 -0.1  6.0",
        "     u    v\n3  0.7  0.0\n5 -0.1  6.0",
        "np.float64(0.7),0\nnp.float64(-0.1),6",
        "[[np.float64(0.7), np.int64(0)], [tensor(-0.1000), 6]]",
        "Out[3]:\nArray([[ 0.7,  0. ],\n       [-0.1,  6. ]],\n      dtype=float32, weak_type=True)",
        "Parameter containing:\ntensor([[0.7, 0.0], [-0.1, 6.0]], device='cuda:0', grad_fn=<MmBackward0>)",
        "tf.Tensor(\n[[ 0.7  0. ]\n [-0.1  6. ]], shape=(2, 2), dtype=float32)",
        "B = np.array([[0.7, -0.1], [0, 6]], dtype=float).T",
        // Mathematica
        "Out[1]= {{0.7, 0}, {-1.*^-1, 6}}",
        // MatrixMarket
        "%%MatrixMarket matrix array real general\n%\n2 2\n0.7\n-0.1\n0\n6",
        "%%MatrixMarket matrix coordinate real general\n2 2 4\n2 2 2\n1 1 0.7\n2 1 -0.1\n2 2 4",
        "%%MatrixMarket matrix array real general\n%{\n% name: B\n% type: matrix\n% rows: 2\n2 2\n0.7\n-0.1\n0\n6",
        // Captions that change nothing
        "# B = 1000 * C, 100 x 2\nstate,[m],[m/s^2]\nx(1),0.7,0\nx(2),-0.1,6",
        "Diagonal and sparse\n0.7 0\n-0.1 6",
    ] {
        assert_reads(text, &dmatrix![0.7, 0.0; -0.1, 6.0]);
    }
}

#[test]
fn a_column_from_each_program() {
    for text in [
        "[1] 0.2 0.8",
        "[1] 0.2\n[2] 0.8",
        "B <- c(0.2, 0.8)",
        "\"x\"\n\"1\" 0.2\n\"2\" 0.8",
        "0    0.2\n1    0.8\nName: B, dtype: float64",
        "2-element Vector{Float64}:\n 0.2\n 0.8",
        "{0.2, 0.8}",
        "0.2,0.8",
        "0.2; 0.8",
    ] {
        assert_reads(text, &dmatrix![0.2; 0.8]);
    }
}

#[test]
fn whole_numbers_are_not_taken_for_numbering() {
    for text in ["0 1\n1 0", "0, 1\n1, 0", "B =\n\n 0 1\n 1 0"] {
        assert_reads(text, &dmatrix![0.0, 1.0; 1.0, 0.0]);
    }
    for text in [
        "B\n1 0\n0 1",
        "# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n1",
        "2×2 BitMatrix:\n 1 0\n 0 1",
    ] {
        assert_reads(text, &dmatrix![1.0, 0.0; 0.0, 1.0]);
    }
}

#[test]
fn a_first_column_that_counts_is_entries_where_the_shape_or_a_point_says_so() {
    let counting = dmatrix![1.0, 0.0; 2.0, 1.0];
    both_ways("dynamics.A", "1 0\n2 1", |set| assert_eq!(accepted(LOOSE, set).game().terms().A, counting));
    for text in ["1.0 0\n2 1", "1, 0\n2, 1", "1 0; 2 1", "B =\n\n 1 0\n 2 1"] {
        assert_reads(text, &counting);
    }
}

#[test]
fn one_triangle_gives_the_other() {
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}");
    assert_reads(&market("array real symmetric\n2 2\n1\n2\n3"), &dmatrix![1.0, 2.0; 2.0, 3.0]);
    assert_reads(&market("array integer skew-symmetric\n2 2\n5"), &dmatrix![0.0, -5.0; 5.0, 0.0]);
    assert_reads(&market("coordinate real skew-symmetric\n2 2 1\n2 1 5"), &dmatrix![0.0, -5.0; 5.0, 0.0]);
    assert_reads(&market("coordinate pattern symmetric\n2 2 2\n1 1\n2 1"), &dmatrix![1.0, 1.0; 1.0, 0.0]);
}

#[test]
fn a_number_and_a_line_follow_the_shape_of_their_key() {
    let Q_is = |text, Q: Matrix| {
        both_ways("cost.Q", text, |set| assert_eq!(accepted(PLANAR, set).game().terms().Q, Q))
    };
    for text in ["3", "Q = 3", "Q =\n\n  3", "[1] 3", "tensor(3.)"] {
        Q_is(text, dmatrix![3.0, 0.0; 0.0, 3.0]);
    }
    Q_is("3 4", dmatrix![3.0, 0.0; 0.0, 4.0]);
    Q_is("# The diagonal\n3\n4", dmatrix![3.0, 0.0; 0.0, 4.0]);
    both_ways("dynamics.B", "0.2,0.8", |set| {
        assert_eq!(accepted(LOOSE, set).game().terms().B, dmatrix![0.2, 0.8])
    });
}

#[test]
fn a_list_may_be_wrapped() {
    let wrapped = |count: usize| {
        let entries: Vec<String> = (1..=count).map(|entry| format!("{entry:2}.00000000e+00")).collect();
        format!("[{}]", entries.chunks(4).map(|line| line.join(" ")).collect::<Vec<_>>().join("\n "))
    };
    for count in [6, 8] {
        let d = Matrix::from_fn(count, 1, |i, _| i as f64 + 1.0);
        both_ways("dynamics.d", &wrapped(count), |set| assert_eq!(accepted(LOOSE, set).game().terms().d, d));
    }
    both_ways("dynamics.B", &wrapped(8), |set| assert_refused(LOOSE, set, "ambiguous | one long list"));
    both_ways("dynamics.d", "[1, 2,\n 3, 4]", |set| {
        assert_eq!(accepted(LOOSE, set).game().terms().d, dvector![1.0, 2.0, 3.0, 4.0]);
    });
    both_ways("dynamics.A", "[1, 2,\n 3, 4]", |set| {
        assert_eq!(accepted(LOOSE, set).game().terms().A, dmatrix![1.0, 2.0; 3.0, 4.0]);
    });
}

#[test]
fn what_could_change_the_meaning_is_never_skipped() {
    for (text, phrases) in [
        ("matrix(0, 2, 2)", "is code"),
        ("matrix(c(1, 2, 3, 4), nrow = 2)", "is code"),
        ("0.5*np.array([1, 2])", "is code"),
        ("np.array([1, 2], dtype=float) * (0.5)", "is code"),
        ("np.array([1, 2, 3, 4], dtype=float).reshape(2, 2)", "is code"),
        ("np.array([0.5, 1.5], dtype=int)", "is code"),
        ("[1 2; 3 4] / 10", "`/ 10` follows"),
        ("sqrt(2),0.1\nsqrt(3),0.5", "sqrt(2) | is code"),
        ("dt/2\n0.1\n0.2", "`dt/2`"),
        ("about 0.2,0.1\nabout 0.8,0.5", "`about 0.2`"),
        ("#WERT!;1\n0,1;2\n0,2;3", "`#WERT!`"),
        ("####,1\n0.1,2\n0.2,3", "`####`"),
        ("B (x 1e-3)\n7 2\n1 6", "line 1 | scale factor"),
        ("# scale factor 1000\n7 2\n1 6", "line 1 | scale factor"),
        ("# diagonal\n0.5\n0.25", "ambiguous | diagonal"),
        ("%{\n1 2\n%}\n3 4", "block of comments"),
        ("1 0.2\n2 0.8", "row numbers"),
        ("1 1 0\n2 0 1", "row numbers"),
        ("1,1,0\n2,0,1", "row numbers"),
        ("1\t4\n2\t7", "row numbers"),
        ("u v\n5 1 0\n3 0 1", "row numbers"),
        ("x\n3 4\n5 7", "row numbers"),
        ("u v\n1 0.7 0\n2 -0.1 6", "row numbers"),
        (",u,v\n7,0.7,0\n3,-0.1,6", "row numbers"),
        ("2 2\n0.7 0\n-0.1 6", "line 1 may state the size"),
        ("2 3\n1 2 3\n4 5 6", "line 1 may state the size"),
        ("2 1 1\n2 1 1", "line 1 may state the size"),
        ("row,col,value\n1,1,0.2\n2,1,0.8", "a row, a column and a value"),
        ("B =\n   (1,1)       0.2000\n   (2,1)       0.8000", "line 2 | sparse"),
        ("[[0.7+0.j 1.+2.j]]", "complex"),
        ("0.7 + 0.1i\n0.2 - 0.3i", "complex"),
        ("[[0.7 ... 0.2]\n ...\n [0.1 ... 0.3]]", "leaves out"),
        ("9×9 Matrix{Float64}:\n 1.0 … 2.0\n ⋮ ⋱", "leaves out"),
        ("3×2 Matrix{Float64}:\n 1.0 2.0\n 3.0 4.0", "has 2 x 2 entries"),
        ("B(:,:,1) =\n 1 2\nB(:,:,2) =\n 3 4", "more than two dimensions"),
        (", , 1\n [,1]\n[1,] 1\n[2,] 2\n, , 2\n [,1]\n[1,] 3\n[2,] 4", "more than two dimensions"),
        ("A = [1 2];\nB = [3 4];", "line 2 | second variable"),
        ("Columns 3 through 4\n1 2\n3 4", "`Columns 3 through 4`"),
        ("Columns 1 through 2\n1 2\n3 4\nColumn 4\n5\n6", "`Column 4`"),
        (" [,1]\n[1,] 1\n[3,] 2", "should be row 2"),
        ("\\begin{bmatrix} 1 \\\\ 2 \\end{bmatrix}", "LaTeX"),
        ("%%MatrixMarket matrix array complex general\n1 1\n1 2", "complex"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3", "3 entries | 4"),
        ("%%MatrixMarket matrix array real general\n2 2\n1 2\n3 4", "by column"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 5", "from 1"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5", "one triangle"),
        ("%%MatrixMarket matrix coordinate real general\n9999999999 2 0", "256"),
        ("# name: r\n# type: double_range\n# base, limit, increment\n0 1e99 1", "256"),
        ("np.uint8(1),0.1\nnp.uint8(2),0.2", "np.uint8(1)"),
        ("# name: B\n# type: matrix\n# rows: 2\n# columns: 2\n1 2\n3", "3 entries | 4"),
    ] {
        both_ways("dynamics.B", text, |set| assert_refused(TWO_STATES, set, phrases));
    }
}
