export { EnvironmentError, InputError } from "./base/errors.ts"
