import { createHash } from "node:crypto";

/** Choices that depend on `seed` alone. Timing is the machine's, so runs are alike and not equal. */
export function seeded(seed) {
  let draws = 0;
  const below = (limit) =>
    createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() % limit;
  return {
    below,
    pick: (items) => items[below(items.length)],
    some: (items) => items.filter(() => below(2)),
    shuffled(items) {
      const left = [...items];
      return items.map(() => left.splice(below(left.length), 1)[0]);
    },
  };
}
