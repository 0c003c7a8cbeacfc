type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

/** For type tests: `typeOf(value).is<Expected>(true)` compiles only if the types are the same. */
export declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Equal<Actual, Expected>): void }
