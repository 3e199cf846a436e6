"""LLVM's instructions -> machine code for this processor, and machine code -> an address to call."""

import contextlib
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding as llvm


@cache
def processor() -> tuple[str, str, str, str]:
    """All that machine code depends on besides its source: the system, the model and its features, and the compiler."""
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them everywhere.
        features = llvm.get_host_cpu_features().flatten()
    if "+avx2" in features and llvm.llvm_version_info >= (17,):
        # Its costs for these instructions are far too low, and single loads and stores are quicker.
        features += ",+prefer-no-gather,+prefer-no-scatter"
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvmlite.__version__


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, model, features, _ = processor()
    target = llvm.Target.from_triple(triple)
    # What LLVM's loader can relocate on each family of processors.
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(model, features, opt=2, reloc=relocation, jit=True)


def optimized(text: str) -> Any:
    machine, module = _target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = processor()[0], str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = True
    # The loops are short, and unrolled they would spend their time in the turns that are left over.
    options.loop_unrolling = options.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def machine_code(module: Any) -> bytes:
    return bytes(_target_machine().emit_object(module))


@cache
def _loader() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def load(code: bytes, symbol: str) -> int:
    """The address of `symbol`, which no other code in this process may bear. It stays loaded."""
    loader = _loader()
    loader.add_object_file(llvm.ObjectFileRef.from_data(code))
    loader.finalize_object()
    return int(loader.get_function_address(symbol))
