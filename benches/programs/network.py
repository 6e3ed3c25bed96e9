"""network.py SECONDS: times PyTorch's training of a small neural network on every core, or gives up."""

import signal
import sys
import time
from importlib import import_module

# Imported by name, so that checking the types does not need it installed.
torch = import_module("torch")
torch.manual_seed(0)
layers = [layer for _ in range(3) for layer in (torch.nn.Linear(256, 256), torch.nn.ReLU())]
model, batch = torch.nn.Sequential(*layers), torch.rand(64, 256)
optimizer = torch.optim.Adam(model.parameters())

signal.alarm(int(sys.argv[1]))
start = time.perf_counter()
for _ in range(300):
    optimizer.zero_grad()
    (model(batch) - batch).square().mean().backward()
    optimizer.step()
signal.alarm(0)
print(f"trained in {(time.perf_counter() - start) * 1000:.0f} ms")
