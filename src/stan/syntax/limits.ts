/** What a program may not exceed. Within these, no pass over the tree can overflow the stack or take long. */
export const LIMITS = {
  /** Characters, counting each included file as often as it is included, and a type once for each name it declares. */
  size: 1_000_000,
  includes: 500,
  /** Brackets and statements inside one another, which the parser follows by recursion. */
  nesting: 100,
  /** Levels of the tree. Each operator in `a + b + c` adds one, and so does each `else if`. */
  depth: 500,
  nameLength: 200,
  /** Of one function. */
  overloads: 200,
  /** Counting those of the tuples inside it. */
  tupleMembers: 200,
} as const;

export const TOO_LARGE: string = `A program may have ${LIMITS.size} characters at most. Pass large tables as data.`;
