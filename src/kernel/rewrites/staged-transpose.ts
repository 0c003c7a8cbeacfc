import { braced, headed, type Lines, print, show } from "../syntax/print.ts"
import { element, name, namesIn, replaceAll } from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import { type Axis, byContiguity, changingIn } from "./analysis/domain.ts"
import { paceOf } from "./analysis/polynomial.ts"
import { unflattened } from "./analysis/reshape.ts"
import { bytesOf } from "./analysis/types.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { inBounds, layOut } from "./emit/layout.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/** A warp's width. One more column puts each element of a column in a bank of its own. */
const side = 32
/** As many as fit in static shared memory at eight bytes an element. */
const maxTiles = 5

const isSmall = (type: string): boolean =>
  bytesOf(type) !== undefined || /^(float2|u?int2|(__)?half2|u?char4)$/.test(type)

/**
 * Passes accesses that run across the warp's direction through a padded shared tile, so that every global access
 * coalesces. Applies when some accesses are contiguous along one axis, and others, made once for each point,
 * along another.
 */
export const stagedTranspose: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { code, readOnly, fresh } = subject
  const domain = unflattened(subject) ?? subject.domain
  const [along, ...others] = byContiguity(domain, code)
  const { accesses, escaped } = memoryOf(domain.body, code)
  const changing = changingIn(domain, code, readOnly)
  const crosses = (axis: Axis) => (access: Access) => {
    const { buffer, polynomial, index, conditional, within, reads, writes, statement, node } = access
    const isWhole = statement.kind === "evaluate" && statement.value.operands[0] === node
    const isOnlyWrite =
      !reads &&
      isWhole &&
      !escaped.has(buffer) &&
      accesses.every((other) => other === access || other.buffer !== buffer)
    return (
      paceOf(polynomial, axis.name) === 1 &&
      paceOf(polynomial, along?.name ?? "") >= side &&
      !conditional &&
      !within.some(({ kind }) => kind === "loop") &&
      !namesIn(index).some((used) => changing.has(used)) &&
      isSmall(code.resolveType(code.buffers.get(buffer) ?? "")) &&
      (writes ? isOnlyWrite : !changing.has(buffer))
    )
  }
  const across = others.find((axis) => accesses.some(crosses(axis)))
  if (!along || !across) return undefined

  const tiles = accesses
    .filter(crosses(across))
    .slice(0, maxTiles)
    .map((access, at) => ({ ...access, tile: fresh(`${access.buffer}_tile${at === 0 ? "" : `_${at + 1}`}`) }))
  const batches = others.filter((axis) => axis !== across)
  const layout = layOut(subject, domain, {
    tune: { block_size_y: [8, 4, 16] },
    block: [`${side}`, "block_size_y"],
    tiles: [[along, `${side}`], [across, `${side}`], ...batches.map((axis) => [axis, "1"] as const)],
  })
  const [pass, line] = [fresh("pass"), fresh("line")]
  const originOf = (axis: Axis): string => fresh(`tile_${axis.name}`)
  const overTile = (fast: Axis, slow: Axis, body: Lines): Lines => [
    "#pragma unroll",
    ...braced(
      `for (int ${pass} = 0; ${pass} < ${side}; ${pass} += block_size_y)`,
      `const int ${line} = ${pass} + threadIdx.y;`,
      `const ${fast.type} ${fast.name} = ${originOf(fast)} + threadIdx.x;`,
      `const ${slow.type} ${slow.name} = ${originOf(slow)} + ${line};`,
      headed(`if (${inBounds([fast, slow])})`, body),
    ),
  ]
  const crossing = (writes: boolean): Lines => {
    const copies = tiles
      .filter((each) => each.writes === writes)
      .map(({ buffer, index, tile }) => [show(element(name(buffer), index)), `${tile}[threadIdx.x][${line}]`])
      .map((sides) => `${(writes ? sides : sides.toReversed()).join(" = ")};`)
    const lines = [
      `// Here neighbouring threads differ in ${across.name}, so the ${writes ? "stores" : "loads"} coalesce too.`,
      ...overTile(across, along, copies),
    ]
    return copies.length === 0 ? [] : writes ? ["__syncthreads();", "", ...lines] : [...lines, "__syncthreads();", ""]
  }
  const staged = replaceAll(domain.body, (expr) => {
    const tile = tiles.find(({ node }) => node === expr)?.tile
    return tile === undefined ? undefined : name(`${tile}[${line}][threadIdx.x]`)
  })
  return {
    label: "transpose through shared memory",
    launch: layout.launch,
    body: [
      "// The extra column puts each element of a tile's column in a bank of its own.",
      ...tiles.map(({ buffer, tile }) => `__shared__ ${code.buffers.get(buffer)} ${tile}[${side}][${side} + 1];`),
      ...layout.opening,
      ...batches.map((axis) => `const ${axis.type} ${axis.name} = ${layout.blockOf(axis)};`),
      ...[along, across].map((axis) => `const ${axis.type} ${originOf(axis)} = ${layout.blockOf(axis)} * ${side};`),
      "",
      ...crossing(false),
      ...overTile(along, across, print(withoutUnused(staged, code))),
      ...crossing(true),
    ],
  }
}
