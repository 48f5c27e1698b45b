using Orleans.CodeGeneration;

namespace Uniqorn.Delivery;

/// <summary>
/// Makes a cluster client send a call through each gateway in turn. Otherwise it ties every grain id to one gateway
/// for good, and a silo that joins later gets no calls.
/// </summary>
[InvokableCustomInitializer("AddInvokeMethodOptions", InvokeMethodOptions.Unordered)]
[AttributeUsage(AttributeTargets.Method)]
internal sealed class AnyGatewayAttribute : Attribute;
