"""The peer's side of programs.bench.ts. OPENAI_BASE_URL names the loopback model."""

import asyncio
import json
import time
from importlib.metadata import version

from a1 import LLM, Agent, BaseGenerate, BaseVerify, QualitativeCriteria, Runtime, Strategy, tool
from pydantic import BaseModel


class Pair(BaseModel):
    a: int
    b: int


class Answer(BaseModel):
    total: int


@tool(name="add", description="Adds two numbers.")
async def add(a: int, b: int) -> int:
    return a + b


async def main():
    llm = LLM("openai:scripted")
    judge = QualitativeCriteria(expression="It is right", llm=llm, num_samples=3, min_pass=3)
    strategy = Strategy(num_candidates=8, generate=BaseGenerate(llm_tool=llm), verify=[BaseVerify(), judge])
    runtime = Runtime(strategy=strategy)
    agent = Agent(name="total", description="Adds a and b.", input_schema=Pair, output_schema=Answer, tools=[add])
    times = []
    for _ in range(4):
        began = time.perf_counter()
        answer = await runtime.jit(agent, a=5, b=3)
        times.append((time.perf_counter() - began) * 1000)
        assert answer.total == 8, answer
    print(json.dumps({"name": f"a1-compiler {version('a1-compiler')}", "times": times}))


asyncio.run(main())
