const invisible = /(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu

/** Text with its control characters made visible, so that a model's escape sequences move no cursor and hide nothing. */
export const printable = (text: string): string =>
  text.replaceAll("\r\n", "\n").replaceAll(invisible, (character) => {
    const code = character.charCodeAt(0)
    return code < 0x20 ? String.fromCharCode(0x2400 + code) : `\\u${code.toString(16).padStart(4, "0")}`
  })
