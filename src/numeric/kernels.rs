//! The innermost loops, on the widest vectors that the processor has. None fuses or reorders
//! arithmetic, so all widths give the same bits.
#![allow(unsafe_code)]

use ndarray::ArrayRef2;

use super::real::Real;

/// Defines a function over [`Real`] types that is compiled for AVX2 and AVX-512 as well, and chooses at run time.
macro_rules! vectorised {
    (
        $(#[$doc:meta])*
        fn $name:ident<$($real:ident),+>($($argument:ident: $kind:ty),*) $(-> $output:ty)? $body:block
    ) => {
        $(#[$doc])*
        pub(crate) fn $name<$($real: Real),+>($($argument: $kind),*) $(-> $output)? {
            #[inline(always)]
            fn portable<$($real: Real),+>($($argument: $kind),*) $(-> $output)? $body

            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx512f") {
                #[target_feature(enable = "avx512f")]
                fn widest<$($real: Real),+>($($argument: $kind),*) $(-> $output)? {
                    portable($($argument),*)
                }
                // SAFETY: the processor has AVX-512, as just checked.
                return unsafe { widest($($argument),*) };
            }
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                #[target_feature(enable = "avx2")]
                fn wide<$($real: Real),+>($($argument: $kind),*) $(-> $output)? {
                    portable($($argument),*)
                }
                // SAFETY: the processor has AVX2, as just checked.
                return unsafe { wide($($argument),*) };
            }
            portable($($argument),*)
        }
    };
}

/// A coefficient and the index of the variable that it belongs to.
pub(crate) type Term = (usize, f64);

/// One row of a matrix whose rows are contiguous.
#[inline]
pub(crate) fn row<T>(matrix: &ArrayRef2<T>, index: usize) -> &[T] {
    matrix.row(index).to_slice().expect("rows are contiguous")
}

/// The inner product of a sparse vector and a dense one.
pub(crate) fn sparse_dot<T: Real>(terms: &[Term], values: &[T]) -> f64 {
    terms.iter().map(|&(index, value)| value * values[index].wide()).sum()
}

vectorised! {
    /// `out -= Σ coefficient · matrix[index]`, four rows to a pass.
    fn subtract_rows<T>(out: &mut [T], matrix: &ArrayRef2<T>, terms: &[Term]) {
        let (fours, rest) = terms.as_chunks::<4>();
        for four in fours {
            let [a, b, c, d] = four.map(|(index, _)| &row(matrix, index)[..out.len()]);
            let [w, x, y, z] = four.map(|(_, coefficient)| T::of(coefficient));
            for (i, out) in out.iter_mut().enumerate() {
                *out -= (w * a[i] + x * b[i]) + (y * c[i] + z * d[i]);
            }
        }
        for &(index, coefficient) in rest {
            for (out, value) in out.iter_mut().zip(row(matrix, index)) {
                *out -= T::of(coefficient) * *value;
            }
        }
    }
}

vectorised! {
    /// `out = factor · values − out`, where the two may differ in width.
    fn subtract_from_multiple<T, V>(out: &mut [T], factor: f64, values: &[V]) {
        for (out, value) in out.iter_mut().zip(values) {
            *out = T::of(value.wide() * factor) - *out;
        }
    }
}

vectorised! {
    /// Appends the indices of the values whose size is above `level`, expected to be few.
    fn find_above<T>(values: &[T], level: T, found: &mut Vec<usize>) {
        let (blocks, rest) = values.as_chunks::<32>();
        for (block, values) in blocks.iter().enumerate() {
            let mut hits = 0_u32;
            for (lane, value) in values.iter().enumerate() {
                hits |= u32::from(value.abs() > level) << lane;
            }
            while hits != 0 {
                found.push(32 * block + hits.trailing_zeros() as usize);
                hits &= hits - 1;
            }
        }
        found.extend((values.len() - rest.len()..values.len()).filter(|index| values[*index].abs() > level));
    }
}

vectorised! {
    /// The inner product.
    fn dot<T>(left: &[T], right: &[T]) -> f64 {
        let (left, left_rest) = left.as_chunks::<16>();
        let (right, right_rest) = right.as_chunks::<16>();
        let mut sums = [0.0; 16];
        for (left, right) in left.iter().zip(right) {
            for lane in 0..16 {
                sums[lane] += left[lane].wide() * right[lane].wide();
            }
        }
        sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| a.wide() * b.wide()).sum::<f64>()
    }
}

vectorised! {
    /// The largest absolute value.
    fn largest_size<T>(values: &[T]) -> f64 {
        let (blocks, rest) = values.as_chunks::<16>();
        let mut largest = [T::zero(); 16];
        for block in blocks {
            for (largest, value) in largest.iter_mut().zip(block) {
                *largest = if value.abs() > *largest { value.abs() } else { *largest };
            }
        }
        largest.iter().chain(rest).map(|value| value.wide().abs()).fold(0.0, f64::max)
    }
}
