// No test may reach a real model or collector, whatever the developer's shell holds.
const provider =
  /^(OPENAI|ANTHROPIC|AZURE_OPENAI|OPENROUTER|GEMINI|GOOGLE_API|DEEPSEEK|OLLAMA|LMSTUDIO|VLLM|LLAMA|OTEL)_|^CUPEL_(MODEL|BASE_URL|API_KEY|QUEUE)$/
for (const name of Object.keys(process.env)) if (provider.test(name)) delete process.env[name]
