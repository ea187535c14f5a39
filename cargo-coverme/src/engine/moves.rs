//! The kinds of random move that a hop is made of, each with its odds.

use super::Random;

/// Declares an enum whose `choose` picks each variant as often as its weight says.
macro_rules! weighted {
    ($(#[$about:meta])* $name:ident { $($variant:ident: $weight:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy)]
        pub(super) enum $name { $($variant),* }

        impl $name {
            #[inline(always)]
            pub fn choose(random: &mut Random) -> Self {
                const TABLE: [$name; 0 $(+ $weight)*] = repeated(&[$(($name::$variant, $weight)),*]);
                random.pick(&TABLE)
            }
        }
    };
}

/// Each choice as many times in a row as its weight says.
const fn repeated<T: Copy, const TOTAL: usize>(choices: &[(T, usize)]) -> [T; TOTAL] {
    let mut table = [choices[0].0; TOTAL];
    let (mut index, mut choice, mut end) = (0, 0, choices[0].1);
    while index < TOTAL {
        if index == end {
            choice += 1;
            end += choices[choice].1;
        }
        table[index] = choices[choice].0;
        index += 1;
    }
    table
}

weighted! {
    /// A kind of number with which arithmetic is exact.
    Round {
        Special: 1,
        PowerOfTwo: 1,
        Fraction: 2,
        Whole: 4,
    }
}

weighted! {
    /// A kind of new number that does not depend on the old one.
    Fresh {
        Special: 1,
        Constant: 2,
        Uniform: 1,
        SmallWhole: 1,
        Moderate: 1,
        Subnormal: 1,
        AnySize: 3,
    }
}

weighted! {
    /// What one of the code's own constants is multiplied by.
    Factor {
        Whole: 1,
        Halves: 1,
        ToReciprocal: 1,
        One: 5,
    }
}

weighted! {
    /// Which bits of a field are set.
    Pattern {
        None: 2,
        All: 1,
        OneBit: 1,
        TwoBits: 1,
        Run: 1,
        AllButOne: 1,
        Random: 1,
    }
}

weighted! {
    /// How one number of a point changes.
    Change {
        Fresh: 2,
        Step: 1,
        Mutate: 5,
    }
}

weighted! {
    /// A change to the fields of a float. Its tail is a random number of low bits.
    FloatMutation {
        FlipSign: 1,
        RandomExponent: 1,
        NearExponent: 2,
        RandomFraction: 3,
        RandomTail: 1,
        SparseFraction: 1,
        SparseLowHalf: 1,
        HighHalfOfConstant: 1,
        FillTail: 1,
        FlipBit: 1,
        Round: 1,
        AddOne: 1,
        ExponentOfConstant: 1,
    }
}

weighted! {
    /// A change to an integer.
    IntegerMutation {
        Negate: 1,
        FlipBit: 1,
        RandomTail: 1,
        Double: 1,
        Halve: 1,
        AddLittle: 1,
    }
}

weighted! {
    /// How a number is made from two others of the same point.
    Related {
        Product: 2,
        Sum: 1,
        Reciprocal: 1,
        Multiple: 1,
        TimesOwn: 1,
        Same: 4,
    }
}

weighted! {
    /// How all the numbers of a point change at once.
    Together {
        MakeEqual: 1,
        ScaleAlike: 1,
        ScaleEitherWay: 2,
    }
}
