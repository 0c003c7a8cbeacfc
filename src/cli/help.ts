// The CLI, for arguments that run no command. The build makes one file of it and all that it imports, because loading
// Effect's modules one by one takes most of a second. Commands cannot run on that copy: users' own modules must share
// their classes with Cupel's.
import "./run.ts"
