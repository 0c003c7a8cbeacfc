import type { Feature } from "./features.ts"
import type { Point } from "./space.ts"

export interface Prediction {
  readonly mean: number
  readonly deviation: number
}

/** Neighbouring configurations differ in ways that no feature explains, such as a register more or less. */
const noise = 0.05
/** The standard deviation of a weight's logarithm around its feature's expectation. */
const priorSpread = 0.6
const learningRate = 0.15

/** A Gaussian process with a Matérn 3/2 kernel, which learns how much each feature matters as results come in. */
export class GaussianProcess {
  private readonly features: ReadonlyArray<Feature>
  private readonly weights: Float64Array
  private readonly categorical: Uint8Array
  private inputs: ReadonlyArray<Float64Array> = []
  /** The covariance's Cholesky factor, by rows. */
  private factor: Array<Float64Array> = []
  private coefficients: Float64Array = new Float64Array()
  private variance = 1

  constructor(features: ReadonlyArray<Feature>) {
    this.features = features
    this.weights = Float64Array.from(features, ({ weight }) => weight)
    this.categorical = Uint8Array.from(features, ({ categorical }) => Number(categorical))
  }

  /** Takes one step towards the weights that explain `targets` best, then conditions on them. */
  fit(points: ReadonlyArray<Point>, targets: ReadonlyArray<number>): void {
    this.inputs = points.map((point) => this.encode(point))
    this.condition(targets)
    this.learn()
    this.condition(targets)
  }

  predict(point: Point): Prediction {
    const input = this.encode(point)
    const covariances = new Float64Array(this.inputs.length)
    for (let i = 0; i < covariances.length; i++) covariances[i] = matern(this.distance(input, this.inputs[i]!))
    const mean = dot(covariances, this.coefficients, covariances.length)
    const explained = this.forward(covariances)
    const unexplained = Math.max(1e-9, 1 - dot(explained, explained, explained.length))
    return { mean, deviation: Math.sqrt(this.variance * unexplained) }
  }

  /** How much the cost of one point says of another's, from 0 to 1. */
  correlation(a: Point, b: Point): number {
    return matern(this.distance(this.encode(a), this.encode(b)))
  }

  private encode(point: Point): Float64Array {
    const input = new Float64Array(this.features.length)
    for (let f = 0; f < input.length; f++) input[f] = this.features[f]!.of(point)
    return input
  }

  private gap(a: Float64Array, b: Float64Array, f: number): number {
    const difference = a[f]! - b[f]!
    return this.weights[f]! * (this.categorical[f] ? Math.min(1, difference * difference) : difference * difference)
  }

  private distance(a: Float64Array, b: Float64Array): number {
    let sum = 0
    for (let f = 0; f < a.length; f++) sum += this.gap(a, b, f)
    return Math.sqrt(3 * sum)
  }

  private condition(targets: ReadonlyArray<number>): void {
    this.factor = []
    for (const [i, input] of this.inputs.entries()) {
      const row = new Float64Array(i + 1)
      for (let j = 0; j < i; j++) {
        row[j] = (matern(this.distance(input, this.inputs[j]!)) - dot(row, this.factor[j]!, j)) / this.factor[j]![j]!
      }
      row[i] = Math.sqrt(1 + noise - dot(row, row, i))
      this.factor.push(row)
    }
    const whitened = this.forward(Float64Array.from(targets))
    this.variance = Math.max(1e-6, dot(whitened, whitened, whitened.length) / whitened.length)
    this.coefficients = this.backward(whitened)
  }

  /** Gradient ascent on the marginal likelihood, in the weights' logarithms. */
  private learn(): void {
    const { inputs, coefficients } = this
    const gradient = this.features.map(({ weight }, f) => -Math.log(this.weights[f]! / weight) / priorSpread ** 2)
    for (const [i, input] of inputs.entries()) {
      const unit = new Float64Array(inputs.length).fill(1, i, i + 1)
      const inverse = this.backward(this.forward(unit))
      for (let j = 0; j < i; j++) {
        const surprise = (coefficients[i]! * coefficients[j]!) / this.variance - inverse[j]!
        const slope = -1.5 * Math.exp(-this.distance(input, inputs[j]!)) * surprise
        for (let f = 0; f < gradient.length; f++) gradient[f]! += slope * this.gap(input, inputs[j]!, f)
      }
    }
    for (const [f, slope] of gradient.entries()) this.weights[f]! *= Math.exp(learningRate * Math.tanh(slope))
  }

  /** Solves with the factor, in place. */
  private forward(vector: Float64Array): Float64Array {
    for (let i = 0; i < vector.length; i++) {
      const row = this.factor[i]!
      vector[i] = (vector[i]! - dot(row, vector, i)) / row[i]!
    }
    return vector
  }

  /** Solves with the factor's transpose, in place. */
  private backward(vector: Float64Array): Float64Array {
    for (let i = vector.length - 1; i >= 0; i--) {
      const row = this.factor[i]!
      const value = (vector[i]! /= row[i]!)
      for (let j = 0; j < i; j++) vector[j]! -= row[j]! * value
    }
    return vector
  }
}

const matern = (distance: number) => (1 + distance) * Math.exp(-distance)

function dot(a: Float64Array, b: Float64Array, length: number): number {
  let sum = 0
  for (let i = 0; i < length; i++) sum += a[i]! * b[i]!
  return sum
}
